"""Check an Antimony file before libAntimony sees it, and point its imports at screened copies."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NoReturn

from sweep.errors import InputError
from sweep.model.importers.sbml import limits
from sweep.model.importers.sbml.screening import Screened
from sweep.model.importers.sbml.submodels import Outline

_TOKEN = re.compile(
    r"""(?P<comment>(?:\#|//)[^\n]*|/\*.*?(?:\*/|\Z))
    |(?P<text>```.*?(?:```|\Z)|"[^"]*"?)
    |(?P<import>import\b[ \t]*(?:"(?P<source>[^"\n]*)")?)
    |(?P<number>[0-9.]+(?:e[-+]?[0-9]+)?)
    |(?P<name>[a-z_][a-z0-9_]*)
    |(?P<sign>\\\n|[(){}\[\];\n^!-])
    |(?P<foreign>[^ -~\t\r])""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE | re.ASCII,
)
_CALL = re.compile(r"\s*\(")
_IMPORT = re.compile("import", re.IGNORECASE)
_BROKEN_IMPORT = re.compile("(im)-(port)", re.IGNORECASE)


def screen(text: str, file: str, include: Callable[[str], tuple[str, dict[str, Outline]]]) -> Screened:
    """Screen a file's text. `include` takes the name of an imported file, and gives a copy's name and outlines."""
    screening = _Screen(text, file, include)
    screening.result.text = _TOKEN.sub(screening.token, text) + "\n"
    return screening.result


def with_words_restored(sbml: str) -> str:
    """Mend the word import, which `screen` has broken within strings, once the library is done with them."""
    return _BROKEN_IMPORT.sub(r"\1\2", sbml)


class _Screen:
    """What has been seen so far of one file."""

    def __init__(self, text: str, file: str, include: Callable[[str], tuple[str, dict[str, Outline]]]) -> None:
        self.text, self.file, self.include = text, file, include
        self.outline = Outline()
        self.result = Screened(outlines={"": self.outline})
        self.previous = ""  # the last name
        self.elements = self.statement_start = self.depth = 0

    def refuse(self, token: re.Match[str], cause: str) -> NoReturn:
        line = self.text.count("\n", 0, token.start()) + 1
        raise InputError(f"{self.file}, line {line}: {cause}")

    def token(self, token: re.Match[str]) -> str:
        """Check a token, and return what stands for it in the copy.

        The word import is left nowhere else than before the name of a copy. So nothing hangs on whether the library
        agrees with this module about where a comment or a string ends.
        """
        if token["comment"]:
            return " " + "\n" * token[0].count("\n")
        if token["text"]:
            return _IMPORT.sub(lambda word: f"{word[0][:2]}-{word[0][2:]}", token[0])
        if token["import"]:
            return self.imported(token)
        if token["foreign"]:  # the library crashes on some, and skips others
            if not token[0].isspace():
                self.refuse(token, f"Antimony allows {token[0]!r} only in a comment or a string. Use plain ASCII.")
            return " "
        if token["name"]:
            self.name(token)
        self.count(token)
        return token[0]

    def imported(self, token: re.Match[str]) -> str:
        if token["source"] is None:
            self.refuse(token, 'import needs the name of a file, as in import "other.ant".')
        try:
            copy, theirs = self.include(token["source"])
        except InputError as error:
            self.refuse(token, f"import: {error.cause}")
        self.result.outlines |= {name: outline for name, outline in theirs.items() if name}
        return f'import "{copy}"'

    def name(self, token: re.Match[str]) -> None:
        """Note where a module starts and ends, and each use of one as a submodel."""
        outlines, word = self.result.outlines, token[0]
        if self.previous.lower() in ("model", "module") and self.outline is outlines[""]:
            self.outline = outlines[word] = Outline()
        elif word.lower() == "end":
            self.outline = outlines[""]
        elif word in outlines and outlines[word] is not self.outline and _CALL.match(self.text, token.end()):
            self.outline.submodels.append((outlines, word))
        self.previous = word

    def count(self, token: re.Match[str]) -> None:
        """Count a token against the limits."""
        if token[0] in ";\n":
            self.statement_start, self.depth, self.previous = self.elements, 0, ""
            return
        self.elements += 1
        self.outline.elements += 1
        self.depth += (token[0] in "({[") - (token[0] in ")}]")
        if self.depth > limits.FORMULA_NESTING:
            self.refuse(token, f"brackets are nested deeper than the limit of {limits.FORMULA_NESTING} levels.")
        if self.elements - self.statement_start > limits.FORMULA_ELEMENTS:
            self.refuse(token, f"this statement has more than the limit of {limits.FORMULA_ELEMENTS:,} elements.")
        if self.elements > limits.ELEMENTS:
            self.refuse(token, f"the model has more than the limit of {limits.ELEMENTS:,} elements.")
