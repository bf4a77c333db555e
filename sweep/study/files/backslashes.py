r"""Backslashes that TOML takes for escapes, where the writer meant LaTeX or a Windows path.

Between double quotes, `\beta` is a backspace and "eta", and `\nu` is a line break and "u". The second can leave valid
equations of another model, so it is told from a line break that is meant by what stands around it.
"""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterator

from sweep.study.files.toml_text import ESCAPE, Span, TomlText
from sweep_kernels.functions import UNARY

_ESCAPES = {"b": "a backspace", "f": "a form feed", "n": "a line break", "r": "a line break", "t": "a tab"}
# LaTeX's commands that start like white space. Before any other word, \f, \n, \r and \t are taken as meant.
_COMMANDS = re.compile(
    "f(?:rac|orall)|n(?:u|abla|eq?|ot|onumber|ewline)|r(?:ho|ight(?:arrow)?|m|angle|floor|ceil)"
    "|t(?:au|heta|imes|anh?|ilde|frac|o|riangle|ext(?:rm|it|bf|style)?)"
)
_SPELLINGS = {
    **dict.fromkeys(("frac", "dfrac", "tfrac"), "(a)/(b)"),
    **dict.fromkeys(("cdot", "times"), "*"),
    **dict.fromkeys(("le", "leq"), "<="),
    **dict.fromkeys(("ge", "geq"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **dict.fromkeys(("left", "right"), "the bracket alone"),
    **{name: f"{name}(...)" for name in (*UNARY, "ln")},
    "dot": "x' for a derivative",
    "sum": "sum(... for i in 1..n)",
}
_WORD = re.compile(r"([A-Za-z]*)\w*")
_LEFT_SIDE = re.compile(r"\w+(?:\[[^\]\n]{0,80}\])?(?:['’′]|\([^)\n]{0,80}\))?[ \t]*=(?!=)")
_NAME = re.compile(rf"(?<![\\\w])\w+|(?<=\\n)(?={_LEFT_SIDE.pattern})\w+")  # a name that is not part of an escape
_KEY = re.compile(r"""(\w+)["']?\s*=\s*$""")
_NEARBY = 200  # characters that are looked at before a string or an escape


def check(toml: TomlText) -> None:
    """Refuse the first backslash that cannot have been meant as an escape. Warn of one that may have been."""
    text, doubtful = toml.text, None
    names: set[str] = set()
    for start, end in toml.strings:
        if text[start] != '"' or text.find("\\", start, end) < 0:
            continue
        key = match[1] if (match := _KEY.search(text, max(0, start - _NEARBY), start)) else ""
        has_lines = text.find("\n", start, end) >= 0
        for at, is_comment in _letter_escapes(text, (start, end)):
            if key == "file":
                cause = "TOML read this backslash as the start of an escape. Write a path with /, or in single quotes."
                raise toml.error(cause, at)
            letter, (name, word) = text[at + 1], _word_at(text, at + 1)
            if letter in "bft" and is_comment and key == "equations":
                continue
            if letter in "fnrt" and not _COMMANDS.fullmatch(word):
                continue
            if letter in "fnrt" and key == "equations":
                if _starts_statement(text, at, is_comment and has_lines):
                    continue
                # A program that writes all equations on one line may break a long one anywhere.
                names = names or set(_NAME.findall(text))
                if not has_lines and name[1:] in names and names.isdisjoint({name, _greek(word) + name[len(word) :]}):
                    doubtful = doubtful or at
                    continue
            raise toml.error(_cause(text, at), at)
    if doubtful:
        rest = _word_at(text, doubtful + 2)[0]
        cause = f"{_cause(text, doubtful)} If '{rest}' is meant, put a space before it."
        warnings.warn(str(toml.error(cause, doubtful)), stacklevel=2)


def _letter_escapes(text: str, string: Span) -> Iterator[tuple[int, bool]]:
    r"""Yield the offset of each backslash in a string that may be a slip, and whether it is in a # comment.

    Those of \\, \", a code point or a joined line are passed over.
    """
    is_comment, done = False, string[0]
    for escape in ESCAPE.finditer(text, *string):
        _, line_break, line = text[done : escape.start()].rpartition("\n")
        is_comment, done = "#" in line or (is_comment and not line_break), escape.end()
        if len(escape[0]) == 2 and escape[0][1] not in '\\"\n':
            yield escape.start(), is_comment
            is_comment &= escape[0][1] not in "nr"


def _word_at(text: str, offset: int) -> tuple[str, str]:
    """Return the name that starts at `offset`, such as nu_1, and its leading letters."""
    match = _WORD.match(text, offset)
    assert match
    return match[0], match[1]


def _starts_statement(text: str, at: int, is_comment: bool) -> bool:
    r"""Say whether the escape at `at` is white space before a new statement, as in `x' = -x\nu' = x`."""
    line = text[max(0, at - _NEARBY) : at].rpartition("\n")[2]
    if not line.strip() or (is_comment and line[-1].isspace()):
        return False
    if text[at + 1] in "ft" and not line.rstrip().endswith((r"\n", r"\t", '"', ";")):
        return False
    return bool(_LEFT_SIDE.match(text, at + 2))


def _greek(word: str) -> str:
    """Return the Greek letter that has this name in LaTeX, or "" if there is none."""
    name = word.removeprefix("var").upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if word[:1].isupper() else 'SMALL'} LETTER {name}")
    except KeyError:
        return ""


def _cause(text: str, at: int) -> str:
    """Explain how TOML read the backslash at `at`, and what to write in its place."""
    letter, word = text[at + 1], _word_at(text, at + 1)[1][:40]
    if greek := _greek(word):
        advice = f"Write {word.removeprefix('var')} or {greek}."
    elif word in _SPELLINGS:
        advice = f"Write {_SPELLINGS[word]}."
    else:
        advice = "Write plain text, without LaTeX's commands. A backslash that is meant is written twice."
    reading = f"an escape: \\{letter} is {_ESCAPES[letter]}" if letter in _ESCAPES else "the start of an escape"
    return f"TOML read the backslash in \\{word or letter} as {reading}. {advice}"
