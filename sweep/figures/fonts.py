"""Finding installed fonts for the characters that a figure's own font lacks, such as those of Chinese names."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_PLACEHOLDERS = re.compile(r"last ?resort|adobe (blank|notdef)", re.IGNORECASE)  # fonts with a box for everything
_SANS_SERIF = re.compile(r"sans|gothic|hei|pingfang|meiryo", re.IGNORECASE)
_UNREADABLE = (OSError, RuntimeError, ValueError, NotImplementedError)  # a font that is damaged, gone, or of bitmaps
_MOST_SHOWN = 10


def installed(families: Sequence[str]) -> list[str]:
    """Return those of the font families that are installed, or else one that comes with Matplotlib.

    Matplotlib would log a line for every text in a family that it cannot find.
    """
    found = []
    for family in families:
        with suppress(ValueError):
            fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
            found.append(family)
    if len(found) < len(families) and _register_new_fonts():
        return installed(families)
    return found or ["DejaVu Serif" if "serif" in families else "DejaVu Sans"]


def add_fallbacks(texts: Sequence[Text]) -> None:
    """Give the texts further fonts to fall back on, if they need any.

    Characters that no installed font has get one warning, in place of Matplotlib's one for each.
    """
    missing = set[str]().union(*map(_missing, texts))
    if not missing:
        return
    chosen, missing = _choose(missing)
    if missing and _register_new_fonts():
        more, missing = _choose(missing)
        chosen += more
    for text in texts:
        text.set_fontfamily([*installed(text.get_fontfamily()), *chosen])
    if missing:
        _warn(sorted(missing))


def are_truetype(texts: Sequence[Text]) -> bool:
    """Say whether all the fonts of these texts have TrueType outlines.

    Other fonts, such as Noto Sans CJK, are recognised by the version of their maxp table, which is 0.5.
    """
    tables = [FT2Font(path).get_sfnt_table("maxp") for path in {path for text in texts for path in _files(text)}]
    return all(table is not None and table["version"][0] >= 1 for table in tables)


def _files(text: Text) -> Iterator[str]:
    """Yield the font file for each of a text's families."""
    for family in text.get_fontfamily():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        yield fontManager.findfont(properties)


def _missing(text: Text) -> set[str]:
    """Return the printable characters of a text, beyond ASCII, that none of its fonts has."""
    wanted = {character for character in text.get_text() if not character.isascii() and character.isprintable()}
    return wanted.difference(*(_covered(path, wanted) for path in _files(text))) if wanted else wanted


def _covered(path: str, characters: Iterable[str]) -> set[str]:
    """Return those of the characters that the font file has, or none if it cannot be read."""
    try:
        font = FT2Font(path)
    except _UNREADABLE:
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def _choose(missing: set[str]) -> tuple[list[str], set[str]]:
    """Choose a few font families that cover the missing characters, and return them and the characters left over.

    This is the greedy algorithm for set cover. Ties go to proportional sans-serif fonts of the right region.
    """
    # Han characters have regional forms, which a family's name tells. Kana or hangul show which are meant.
    scripts = {unicodedata.name(character, "").partition(" ")[0] for character in missing}
    region = " JP" if scripts & {"HIRAGANA", "KATAKANA"} else " KR" if "HANGUL" in scripts else " SC"
    names = sorted(
        {entry.name for entry in fontManager.ttflist if _covered(entry.fname, missing)},
        key=lambda name: (not _SANS_SERIF.search(name), "Mono" in name, not name.endswith(region), name),
    )
    coverage = {
        name: _covered(fontManager.findfont(FontProperties(family=[name])), missing)
        for name in names
        if not _PLACEHOLDERS.search(name)
    }
    chosen = []
    while useful := [name for name in coverage if coverage[name] & missing]:
        chosen.append(max(useful, key=lambda name: len(coverage[name] & missing)))
        missing = missing - coverage[chosen[-1]]
    return chosen, missing


def _register_new_fonts() -> bool:
    """Tell Matplotlib of the system's fonts that it does not know, and say whether there were any.

    Matplotlib lists the system's fonts once and caches the list, so it misses any that are installed later.
    """
    count, known = len(fontManager.ttflist), {entry.fname for entry in fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(*_UNREADABLE):
            fontManager.addfont(path)
    return len(fontManager.ttflist) > count


def _warn(characters: Collection[str]) -> None:
    """Warn once that no font has these characters, and silence Matplotlib's own warnings about them."""
    shown = " ".join(list(characters)[:_MOST_SHOWN]) + " ..." * (len(characters) > _MOST_SHOWN)
    warnings.warn(
        f"No installed font has the characters {shown}, so the figure shows boxes in their place. Install a font that "
        "has them, and draw it again. For Chinese, Japanese and Korean that is Noto Sans CJK (on Debian and Ubuntu: "
        "apt install fonts-noto-cjk), and there is a Noto font for most other scripts.",
        stacklevel=5,
    )
    # A figure from `sweep.plot` is rendered after it is returned, so the filter has to stay.
    warnings.filterwarnings("ignore", rf"Glyph ({'|'.join(str(ord(character)) for character in characters)}) ")
    warnings.filterwarnings("ignore", r"Matplotlib currently does not support \w+ natively")
