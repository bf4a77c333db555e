"""The maps, curves, findings and files of the explorer, without a browser."""

import dataclasses
import queue
import shlex
import threading
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.colors import to_rgba

import sweep
from explorer.studies import GRID, VALUES, WEB, last_frame, results, words
from sweep.analyses.stability.part import StabilityPart
from sweep.cli import main
from sweep.errors import InputError
from sweep.execution import execute
from sweep.explorer import computing, inspection, raster, saving, variables
from sweep.explorer.curves import Curves
from sweep.explorer.frames import Frame
from sweep.explorer.mapping import Mapper
from sweep.explorer.requests import Cancelled, Channel, Failure, Request
from sweep.explorer.scene import Span, read_number
from sweep.explorer.subject import Subject
from sweep.figures import colours
from sweep.figures.scales import Scale
from sweep.study import conversion
from sweep.study.loading import Study


@pytest.fixture(scope="module")
def web():
    return Subject.of(WEB, GRID)


def run_saved(download, folder):
    (folder / download.name).write_bytes(download.content)
    return execute(Study(str(folder / download.name)).job())


def test_the_consumer_invades_where_algebra_says_so_in_the_colour_of_the_figures(web):
    frame = last_frame(web, values={"d1": 2.0})
    alone = np.broadcast_to(frame.raster.centres[0] < 2, (15, 20))  # y grows at x = 1 if a21 > d1
    assert ((words(frame) == "x only") == alone).all()
    sand = (255 * np.array(to_rgba(colours.SAND))).round()
    assert (frame.raster.rgba.view(np.uint8).reshape(15, 20, 4)[alone] == sand).all()


def test_a_map_of_numbers_has_the_picked_state_of_the_picked_equilibrium(web):
    frame = last_frame(web, variable="position", picks={"equilibrium": "x+y", "state": "y"})
    a21 = frame.raster.centres[0]
    exact = np.where(a21 > 0.5, (a21 - 0.5) / (a21 + 0.05), np.nan)
    np.testing.assert_allclose(frame.raster.numbers, np.broadcast_to(exact, (15, 20)), rtol=1e-12)
    assert frame.choices["state"] == ("y", ["x", "y", "z"])
    assert [swatch.words for swatch in frame.legend] == ["absent"]


def test_every_variable_of_the_stability_analysis_is_drawn_over_two_axes_and_over_one(web):
    names = [name for name, variable in web.variables.items() if variable.analysis.section == "stability"]
    assert {"regime", "coexistence", "eigenvalue_real"} <= set(names)
    for name in names:
        assert last_frame(web, variable=name, points=(5, 4)).raster.rgba.shape == (4, 5)
        assert last_frame(web, variable=name, points=(5, 4), spans=web.start.spans[:1]).raster.rgba.shape == (1, 5)


@pytest.mark.parametrize("values", [(2, 7), (-0.12, 0.35), (1e-9, 1e-8, 1e-7, 0.1), (-1, -1e-4, 1e-4, 1e-3, 5)])
def test_the_colour_bar_has_each_ticks_colour_at_that_tick(values):
    scale = Scale.of(np.array(values, float), "resilience")
    ticks = raster._colour_bar(scale).ticks
    assert len(ticks) >= 3
    assert [share for share, _ in ticks] == pytest.approx([scale.norm()(float(x.replace("−", "-"))) for _, x in ticks])


def test_a_coarse_frame_comes_first(web):
    frames = results(web, Frame, points=(200, 100))
    assert [frame.shape for frame in frames] == [(22, 12), (66, 33), (200, 100)]
    assert [frame.is_final for frame in frames] == [False, False, True]


def test_a_map_has_fewer_points_if_they_would_not_fit_in_memory(web, monkeypatch):
    monkeypatch.setattr(computing, "MOST_BYTES", 3000)
    frame = last_frame(web, points=(100, 100))
    assert frame.is_final and 1500 < frame.data.regime.nbytes + frame.data.search.nbytes <= 3000


@pytest.mark.parametrize("is_turned", [False, True])
def test_a_curve_lies_where_the_omnivore_invades_whichever_way_the_axes_lie(web, is_turned):
    spans = (Span("a21", 1, 8), Span("a32", 0.1, 5, is_log=True))[:: -1 if is_turned else 1]
    subject = Subject.of(WEB, GRID, [sweep.Bifurcations("a32")])
    curves = results(subject, Curves, spans=spans, points=(6, 6))[-1]
    assert {stroke.words for stroke in curves.legend} == {"branch point", "supercritical Hopf"}
    (stroke,) = (x for x in curves.strokes if x.words == "branch point")
    a21, a32 = (stroke.x, stroke.y)[:: -1 if is_turned else 1]
    y = (a21 - 0.5) / (a21 + 0.05)
    assert len(a21) == 6
    np.testing.assert_allclose(0.1 * (1 - y) + a32 * y, 1, rtol=1e-8)


def test_curves_that_would_not_fit_in_memory_stay_coarse_and_say_so(web, monkeypatch):
    monkeypatch.setattr(computing, "MOST_BYTES", 25_000)  # a line takes 589 bytes
    coarse, last = results(web, Curves, has_curves=True, points=(50, 4))
    assert last.strokes is coarse.strokes and last.is_final and "memory" in last.notes[0]


def test_curves_need_a_parameter_and_the_map_does_not(web):
    spans = tuple(web.quantities[name].span for name in "yz")
    frame, curves = results(web, Frame | Curves, spans=spans, has_curves=True)
    assert frame.is_final and "continuous parameter" in curves.notes[0]


@pytest.mark.parametrize(
    ("source", "axes", "variable"),
    [
        ("omnivory_basins", [Span("y", 0.005, 2), Span("z", 1e-4, 0.5, True)], "basins"),
        ("omnivory_samples", [Span("d1", 0.01, 10, True), Span("d2", 0.01, 10, True)], "regime"),
        ("rosenzweig_macarthur", [Span("K", 0.2, 20), Span("h", 0.01, 1, True)], "regime"),
        ("shared_resource_map", [Span("n", 1, 40, is_whole=True), Span("K", 0.5, 50, True)], "resilience"),
        ("firing_rate", [Span("I", 0, 20), Span("d", 2, 8)], "output_final"),
    ],
)
def test_the_first_scene_follows_the_study(source, axes, variable):
    start = Subject.open(source).start
    assert (list(start.spans), start.variable) == (axes, variable)


def test_a_model_file_gets_axes_around_its_values(tmp_path):
    (tmp_path / "m.ode").write_text("par v=1, k=0.3, g=-2\ninit x=1\nx'=v-k*x+g\n@ total=5\ndone\n")
    subject = Subject.open(str(tmp_path / "m.ode"))
    assert subject.start.spans == (Span("k", 0.03, 3, True), Span("g", -4, 0))
    assert subject.start.variable == "maximum" and "regime" in subject.variables
    assert "trajectory" not in subject.variables["mean"].analysis.record


def test_members_of_lists_can_be_varied():
    subject = Subject.of(sweep.Model.lotka_volterra([1, 2], [[-1, -0.3], [-0.4, -1]], initial=[0.5, 0.25]))
    values = {name: subject.quantities[name].value for name in ("r[2]", "A[2,1]", "x[2]")}
    assert values == {"r[2]": 2, "A[2,1]": -0.4, "x[2]": 0.25}


def test_a_warning_about_the_study_is_kept_for_the_page(tmp_path):
    (tmp_path / "s.toml").write_text('[model]\nequations = "x\' = -k*x"\n[parameters]\nk = 1\nq = 2\n[stability]')
    with pytest.warns(UserWarning, match="no equation uses it"):
        subject = Subject.open(str(tmp_path / "s.toml"))
    assert "'q' has a value" in subject.notices[0] and "q" not in subject.quantities


def test_failed_points_are_counted():
    frame = last_frame(Subject.of(WEB, GRID, sweep.Integration(100, max_steps=3, record=["final"])))
    assert set(words(frame).flat) == {"failed: step limit reached"}
    assert frame.warnings[0] == "300 of 300 points failed: step limit reached."
    assert "max_steps" in frame.warnings[1]


@pytest.mark.parametrize("variable", ["resilience", "final"])
def test_the_saved_study_gives_the_same_map_to_the_bit(variable, tmp_path):
    subject = Subject.of(WEB, GRID | {"d2": [0.5, 0.75]}, [sweep.Stability(), sweep.Integration(20, record=["final"])])
    spans = (Span("y", 0.1, 1 / 3), Span("a21", 0.7, 3.3, is_log=True))
    frame = last_frame(subject, variable=variable, spans=spans, values={"d1": 0.1 + 0.2, "z": 0.3})
    saved = run_saved(saving.study_file(subject, frame), tmp_path)
    xr.testing.assert_equal(saved[variable].isel(state=0, missing_dims="ignore"), frame.data[variable])
    again = Subject.open(str(tmp_path / "model_view.toml"))
    assert again.start.spans == spans and again.quantities["d1"].value == 0.1 + 0.2


def test_the_saved_files_have_the_curves(web, tmp_path):
    *_, frame, curves = results(web, Frame | Curves, has_curves=True, points=(5, 5), values={"d2": 1.25})
    at = run_saved(saving.study_file(web, frame), tmp_path).bifurcation_at.values
    assert set(np.concatenate([stroke.y for stroke in curves.strokes])) >= set(at[np.isfinite(at)]) != set()
    figure = saving.figure_file(web, frame, curves, "svg").content.decode()
    assert "supercritical Hopf" in figure and "d2 = 1.25" in figure
    with pytest.raises(InputError, match="one of pdf"):
        saving.figure_file(web, frame, curves, "png/../../x.png")


def test_a_subjects_name_reaches_neither_a_path_nor_the_study(web):
    subject = Subject.of(WEB, GRID)
    subject.name = "../a b;\n[grid]"
    download = saving.study_file(subject, last_frame(web))
    assert download.name == "a_b_grid_view.toml"
    assert list(tomllib.loads(download.content.decode())["grid"]) == ["a21", "a32"]


def test_a_point_without_initial_values_gets_its_equilibria_a_run_and_a_diagram():
    subject = Subject.of(sweep.Model(WEB.equations, VALUES), GRID)
    findings, *pictures = inspection.inspect(subject, subject.start, {"a21": 0.25, "a32": 1}, None, Request())
    first = findings.equilibria[0]
    assert (first.name, first.kind.words, first.rows["Routh-Hurwitz"]) == ("x", "stable node", "stable")
    assert first.rows["eigenvalues"] == "-0.25, -0.9, -1"  # a21 - d1, a31 - d2 and -1
    assert [x.title for x in pictures] == ["Time series", "Phase portrait, projected", "Bifurcation diagram"]
    assert all(x.png.startswith(b"\x89PNG") for x in pictures) and "gives no start" in pictures[0].caption


def test_the_diagram_runs_along_the_studys_own_axis():
    subject = Subject.of(WEB, GRID, [sweep.Bifurcations("a32")])
    *_, diagram = inspection.inspect(subject, subject.start, {"a21": 2, "a32": 1}, None, Request())
    assert diagram.caption.startswith("Along a32,")


@pytest.mark.parametrize(("transient", "times"), [(None, "t = 10 to 20 only"), (0, "whole run, t = 0 to 20")])
def test_a_point_says_which_times_its_minimum_covers(transient, times):
    subject = Subject.of(WEB, GRID, sweep.Integration(20, transient=transient, record=["minimum"]))
    findings = next(inspection.inspect(subject, subject.start, {"a21": 2, "a32": 1}, None, Request()))
    assert findings.notes[0].startswith("Minimum") and times in findings.notes[0]


def test_a_map_starts_with_a_slot_that_varies_and_keeps_the_users_pick():
    values = xr.DataArray([[[0, 0], [0, 0]], [[1, 1], [2, 3]]], dims=("equilibrium", "state", "K"))
    choices = {"equilibrium": ["0", "1"], "state": ["u", "v"]}
    assert variables.varying_picks(values, choices, {}) == {"equilibrium": "1", "state": "v"}
    assert variables.varying_picks(values, choices, {"state": "u"}) == {}


@pytest.mark.parametrize("axes", [1, 2])
def test_the_saved_commands_draw_the_picked_state_and_equilibrium(web, axes, tmp_path, monkeypatch):
    picks, spans = {"equilibrium": "x+y", "state": "y"}, web.start.spans[:axes]
    frame = last_frame(web, variable="position", picks=picks, spans=spans, points=(5, 4))
    assert frame.title == "Position (equilibrium x+y, state y)"
    download = saving.study_file(web, frame)
    monkeypatch.chdir(tmp_path)
    (tmp_path / download.name).write_bytes(download.content)
    run, plot = download.content.decode().splitlines()[1].removeprefix("# To draw it: ").split("; ")
    assert "--at equilibrium=x+y --at state=y" in plot
    for command in (f"{run} --no-plot", plot):
        result = CliRunner().invoke(main, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output


def test_a_point_names_its_outputs_and_the_initial_values_that_fix_a_total(tmp_path):
    equations = "S' = -beta*S*I\\nI' = beta*S*I - gamma*I\\nR' = gamma*I\\nratio = beta/gamma"
    (study := tmp_path / "sir.toml").write_text(
        f'[model]\nequations = "{equations}"\n[parameters]\nbeta = 1\ngamma = 4\n[initial]\nI = 1\nR = 0\n'
        '[grid]\nS = [10, 20]\n[stability]\noutputs = ["ratio"]'
    )
    lines = CliRunner().invoke(main, ["point", str(study)]).stdout.splitlines()
    assert "S = 10" in lines[0] and "  outputs        ratio = 0.25" in lines
    subject = Subject.open(str(study))
    findings = next(inspection.inspect(subject, subject.start, {"S": 10}, None, Request()))
    assert "arbitrary member" in findings.notes[-1]


def test_greek_letters_are_saved_as_they_are():
    assert r'"ε" = "\u03b5\u0007"' in conversion.section("parameters", {"ε": "ε\a"}, {})


@pytest.mark.parametrize("text", ["", "1,5", "nan", "1e999", "2*3", "__import__('os')"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match=r"^K: expected a"):
        read_number(text, "K")


@pytest.mark.parametrize("ends", [(1, 1), (2, 1), (0, 1, True), (1, 1 + 1e-14), (-1e300, 1e300), (np.nan, 1)])
def test_a_range_that_cannot_be_drawn_is_refused(ends):
    with pytest.raises(InputError, match="K"):
        Span("K", *ends)


def test_a_size_keeps_to_whole_numbers():
    size = Span("n", 1, 40, is_whole=True)
    assert size.axis(500) == list(range(1, 41)) and size.axis(4) == [1, 14, 27, 40]
    assert size.zoomed(-3.2, 0.4) == replace(size, high=2)


def test_cancelling_sets_the_flag_that_the_kernels_watch(web, monkeypatch):
    request, seen = Request(), []

    def fill(self, batch, out, stop):
        seen.append(int(stop[0]))
        request.cancel()
        seen.append(int(stop[0]))

    monkeypatch.setattr(StabilityPart, "fill", fill)
    with pytest.raises(Cancelled):
        next(Mapper(web).draw(dataclasses.replace(web.start, points=(5, 5)), request))
    assert seen == [0, 1]


def test_only_the_latest_request_is_answered_even_if_older_ones_linger():
    answers, release, entered = queue.Queue(), threading.Event(), threading.Semaphore(0)
    channel, begun = Channel(lambda request, result: answers.put(result)), []

    def work(number):
        def steps(request):
            begun.append(number)
            entered.release()
            release.wait()  # as while compiling
            yield number
            raise InputError("too far")

        return steps

    for number in range(20):
        channel.submit(work(number))
        assert number > 1 or entered.acquire(timeout=60)
    release.set()
    assert [answers.get(timeout=60) for _ in range(2)] == [19, Failure("too far")]
    assert begun == [0, 1, 19] and answers.empty()
