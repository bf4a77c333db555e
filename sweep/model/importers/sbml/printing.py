"""Write formulas in the equation language, with no more brackets than they need."""

from __future__ import annotations

import math

from sweep.model.importers.sbml import formula as f
from sweep.model.importers.sbml.formula import Formula
from sweep.model.importers.sbml.naming import Names

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)


def written_number(value: float) -> str:
    """Write a finite number so that it is read back exactly."""
    return repr(value + 0.0).removesuffix(".0")


class Printer:
    """Writes the formulas of one model.

    The language has no words for infinity and NaN, so they get names. Those that have been used are in `special`, and
    are to be defined by way of a parameter that is 0.
    """

    def __init__(self, names: Names) -> None:
        self.special: dict[str, str] = {}  # by the words infinity and undefined
        self._names = names

    def __call__(self, x: Formula, least: int = _OR) -> str:
        """Write a formula, in brackets if it binds less tightly than `least`."""
        text, level = getattr(self, f"_{x.head}")(x)
        return text if level >= least else f"({text})"

    def _built_in(self, word: str) -> str:
        """Write a function or pi, in a form that no name of the model can hide."""
        return f"math.{word}" if word in self._names.taken else word

    def _listed(self, function: str, x: Formula) -> tuple[str, int]:
        return f"{function}({', '.join(map(self, x.arguments))})", _ATOM

    def _number(self, x: Formula) -> tuple[str, int]:
        assert x.value is not None
        if x.text or math.isfinite(x.value):
            text = self._built_in(x.text) if x.text else written_number(abs(x.value))
        else:
            word = "undefined" if math.isnan(x.value) else "infinity"
            text = self.special[word] = self.special.get(word) or self._names.fresh(word)
        return (f"-{text}", _SUM) if x.value < 0 else (text, _ATOM)

    def _name(self, x: Formula) -> tuple[str, int]:
        return x.text, _ATOM

    def _add(self, x: Formula) -> tuple[str, int]:
        first, *rest = (self(term, _SUM) for term in x.arguments)
        return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), _SUM

    def _negate(self, x: Formula) -> tuple[str, int]:
        return f"-{self(x.arguments[0], _PRODUCT)}", _SUM

    def _multiply(self, x: Formula) -> tuple[str, int]:
        if x.arguments[0].head == "negate":
            return f"-{self(f.multiply(x.arguments[0].arguments[0], *x.arguments[1:]), _PRODUCT)}", _SUM
        parts = [
            f"/{self(y.arguments[0], _POWER)}" if y.head == "invert" else f"*{self(y, _POWER)}" for y in x.arguments
        ]
        text = "".join(parts)
        return text[1:] if text[0] == "*" else f"1{text}", _PRODUCT

    def _invert(self, x: Formula) -> tuple[str, int]:
        return f"1/{self(x.arguments[0], _POWER)}", _PRODUCT

    def _power(self, x: Formula) -> tuple[str, int]:
        return "^".join(self(part, _ATOM) for part in x.arguments), _POWER

    def _call(self, x: Formula) -> tuple[str, int]:
        return self._listed(self._built_in(x.text), x)

    def _helper(self, x: Formula) -> tuple[str, int]:
        return self._listed(x.text, x)

    def _if(self, x: Formula) -> tuple[str, int]:
        return self._listed(self._built_in("if"), x)

    def _compare(self, x: Formula) -> tuple[str, int]:
        return f" {x.text} ".join(self(side, _SUM) for side in x.arguments), _COMPARISON

    def _and(self, x: Formula) -> tuple[str, int]:
        return " and ".join(self(part, _COMPARISON) for part in x.arguments), _AND

    def _or(self, x: Formula) -> tuple[str, int]:
        return " or ".join(self(part, _COMPARISON) for part in x.arguments), _OR

    def _not(self, x: Formula) -> tuple[str, int]:
        return f"not ({self(x.arguments[0])})", _COMPARISON
