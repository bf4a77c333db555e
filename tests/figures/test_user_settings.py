"""Figures under a user's own Matplotlib settings and fonts, and beside a user's own files."""

import io
import os
import warnings

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, pyplot
from matplotlib.text import Text

from figures.test_figures import axis, dataset
from sweep.figures import FigureFile, plot, save

HOSTILE = {
    "text.usetex": True,
    "text.latex.preamble": r"\usepackage{missing}",
    "text.parse_math": False,
    "font.family": "serif",
    "font.serif": ["Not Installed"],
    "pdf.use14corefonts": True,
    "svg.image_inline": False,
    "pcolor.shading": "gouraud",
    "image.cmap": "not_installed",
    "legend.numpoints": 0,
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sweep.figures.files._DPI", 40)
    yield
    pyplot.close("all")


def sweep_of(first="β_1", second="k_2", states=("x_1", "y")):
    axes = [axis(first, np.geomspace(1e-3, 10, 4), "log"), axis(second, np.arange(3.0))]
    return dataset(axes, {"state": list(states)}, final=np.geomspace(1, 1e6, 24).reshape(4, 3, 2), status="ok")


def pixels(ax):
    image = io.BytesIO()
    ax.figure.savefig(image, format="raw", dpi=40)
    return image.getvalue()


@pytest.mark.parametrize("at", [{"state": "x_1"}, {"k_2": 1}])
def test_hostile_settings_change_nothing(at, caplog):
    with matplotlib.rc_context({"font.family": "DejaVu Serif"}):
        expected = pixels(plot(sweep_of(), "final", at=at))
    with matplotlib.rc_context(HOSTILE):
        before = dict(matplotlib.rcParams)
        assert pixels(plot(sweep_of(), "final", at=at)) == expected
        for name in ("a.png", "a.svg", "a.pdf"):
            save(sweep_of(), name, "final", at)
        assert dict(matplotlib.rcParams) == before
    assert sorted(os.listdir()) == ["a.pdf", "a.png", "a.svg"]
    assert not caplog.records


def test_no_name_goes_through_latex_in_a_users_own_axes():
    with matplotlib.rc_context({"text.usetex": True}):
        ax = plot(sweep_of(), "final", pyplot.subplots()[1], at={"state": "y"})
        pixels(ax)
    assert not [text for text in ax.figure.findobj(Text) if text.get_usetex()]


def test_a_users_style_is_kept():
    with matplotlib.rc_context({"font.size": 7, "font.family": "monospace"}):
        label = plot(sweep_of(), "final").xaxis.label
    assert (label.get_fontsize(), label.get_fontfamily()) == (7, ["monospace"])


def test_a_file_is_written_even_if_matplotlib_cannot_draw_with_the_settings(tmp_path):
    save(sweep_of(), "expected.png")
    with matplotlib.rc_context({"grid.alpha": 2}), pytest.warns(UserWarning, match="default style.*alpha"):
        save(sweep_of(), "a.png")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "expected.png").read_bytes()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """On a system with Matplotlib's own fonts alone, installs a font of triangles that its cache does not list."""
    manager, system = font_manager.fontManager, []
    own = [entry for entry in manager.ttflist if entry.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: system)

    def install(family, characters, is_truetype=True):
        names = [".notdef", *(f"uni{ord(character):04X}" for character in characters)]
        builder, glyphs = FontBuilder(1000, isTTF=is_truetype), {}
        builder.setupGlyphOrder(names)
        builder.setupCharacterMap(dict(zip(map(ord, characters), names[1:], strict=True)))
        for name in names:
            pen = TTGlyphPen(None) if is_truetype else T2CharStringPen(1000, None)
            pen.moveTo((0, 0))
            pen.lineTo((500, 800))
            pen.lineTo((900, 0))
            pen.closePath()
            glyphs[name] = pen.glyph() if is_truetype else pen.getCharString()
        builder.setupGlyf(glyphs) if is_truetype else builder.setupCFF("Test", {}, glyphs, {})
        builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": family, "styleName": "Regular", "psName": family.replace(" ", "")})
        builder.setupOS2()
        builder.setupPost()
        system.append(str(tmp_path / f"{family}.{'ttf' if is_truetype else 'otf'}"))
        builder.save(system[-1])

    (tmp_path / "damaged.ttf").write_text("not a font")
    system.append(str(tmp_path / "damaged.ttf"))
    yield install
    manager._findfont_cached.cache_clear()


@pytest.mark.parametrize("is_truetype", [True, False])
def test_names_fall_back_on_installed_fonts(install, tmp_path, is_truetype):
    """Matplotlib warns of each glyph that it lacks, and a warning fails the test."""
    install("Han Test", "容量死兎", is_truetype)
    install("Kana Test", "きつね")
    ds = sweep_of("容量", "死", ["兎", "きつね"])
    for picture in (ds, ds.isel({"死": 0}), ds.isel({"死": 0, "容量": 0})):  # in titles, legends and ticks
        ax = plot(picture, "final")
        pixels(ax)
        assert ax.xaxis.label.get_fontfamily()[0] == "sans-serif"
    pixels(plot(ds, "final", pyplot.subplots()[1], at={"state": "兎"}))
    save(ds, "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"HanTest" in content
    assert (b"/Type3" in content) != is_truetype


@pytest.mark.parametrize("draw", [lambda ds: pixels(plot(ds, "final")), lambda ds: save(ds, "a.pdf")])
def test_characters_that_no_font_has_get_one_warning(install, draw):
    install("Kana Test", "きつね")
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "No installed font")
        draw(sweep_of("容量", "きつね"))
    (warning,) = caught
    assert "the characters 容 量, so" in str(warning.message)
    assert "fonts-noto-cjk" in str(warning.message)


def test_a_default_name_replaces_nothing_but_the_figure_that_was_written_for_it(tmp_path):
    def write(name="map.png"):
        file = FigureFile(name, is_default=True)
        file.write(lambda figure: figure.text(0, 0, "a"))
        assert (file.renaming_notice is None) == (file.name == name)
        return file.name

    assert [write(), write(), write("map-2.png"), write("other.png")] == [
        "map.png",
        "map.png",
        "map-2.png",
        "other.png",
    ]
    assert pyplot.imread("map.png").ndim == 3

    edited = bytearray((tmp_path / "map.png").read_bytes())
    edited[200] ^= 1
    (tmp_path / "map.png").write_bytes(edited)
    os.rename("other.png", "map-3.png")
    os.mkdir("map-4.png")
    os.symlink("nowhere", "map-5.png")
    (tmp_path / "map-6.png").touch()
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    assert [write(), write()] == ["map-7.png"] * 2
    assert {path: path.read_bytes() for path in before} == before
    assert len(os.listdir()) == 7
