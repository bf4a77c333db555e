"""Ways to type the same model differently. The text is rewritten mechanically, and the answers follow."""

import random
import re
from dataclasses import dataclass, field

import numpy as np

from zoo.translation import NAME, family_of

_LITERAL_EXPONENT = re.compile(r"\^(\d+(?:\.\d+)?)")


@dataclass
class Change:
    """A state's new value is its old one times `units[name]`, and the new time is the old one times `units["t"]`."""

    units: dict = field(default_factory=dict)
    literal: bool = False  # the factors are typed as numbers. As parameters, one kernel serves all their values
    order: int | None = None  # a seed that shuffles the statements
    exponents: bool = False  # each literal exponent becomes a parameter

    @property
    def time(self):
        return self.units.get("t", 1)

    def factor(self, name):
        """Of a state or a member of a family; 1 for a parameter."""
        return self.units.get(family_of(name), 1)

    def factors(self, entry):
        return np.array([self.factor(label) for label in entry.states])

    def _typed(self, name):
        return repr(self.units[name]) if self.literal else f"unit_{name}"

    def _in_old_units(self, text, hidden):
        def old(found):
            name = found[1]
            return f"({found[0]}/{self._typed(name)})" if name in self.units and name not in hidden else found[0]

        return re.sub(rf"({NAME})(\[.*?\])?", old, text)

    def _rewritten(self, s):
        right = self._in_old_units(s.right, s.arguments)
        if s.kind in ("slope", "initial") and s.name in self.units:
            right = f"{self._typed(s.name)}*({right})"
        if s.kind == "slope" and "t" in self.units:
            right = f"({right})/{self._typed('t')}"
        return s._replace(left=self._in_old_units(s.left, ()) if s.kind == "constraint" else s.left, right=right)

    def text(self, entry):
        statements = [self._rewritten(s) for s in entry.equations.statements]
        if self.order is not None:
            statements = _shuffled(statements, random.Random(self.order))
        text = "\n".join(map(str, statements))
        return _LITERAL_EXPONENT.sub(lambda found: f"^{_exponent_name(found[1])}", text) if self.exponents else text

    def values(self, entry, values):
        """Parameters and initial values for the new text."""
        changed = {name: value * self.factor(name) if entry.is_state(name) else value for name, value in values.items()}
        if not self.literal:
            changed |= {f"unit_{name}": factor for name, factor in self.units.items()}
        if self.exponents:
            changed |= {_exponent_name(number): float(number) for number in literal_exponents(entry)}
        return changed

    def grid(self, grid):
        return {axis: [value * self.factor(axis) for value in values] for axis, values in grid.items()}


def _exponent_name(number):
    return f"power_{number.replace('.', '_')}"


def _shuffled(statements, generator):
    """In an order that moves the equations, if there are several."""
    slopes = [s for s in statements if s.kind == "slope"]
    while True:
        drawn = generator.sample(statements, len(statements))
        if len(slopes) == 1 or [s for s in drawn if s.kind == "slope"] != slopes:
            return drawn


def literal_exponents(entry):
    return _LITERAL_EXPONENT.findall(entry.text)


def drawn_units(entry, seed, states=True, time=True):
    """Factors of up to 1e12 either way for the states, and 1e9 for time.

    A family has one unit, and an angle keeps its own. Half of the draws are at an end of the range.
    """
    generator = random.Random(f"{entry} {seed}")

    def factor(decades):
        return float(f"{10 ** np.clip(generator.uniform(-2 * decades, 2 * decades), -decades, decades):.3g}")

    names = [name for name in dict.fromkeys(map(family_of, entry.states)) if name not in entry.equations.angles]
    return {name: factor(12) if states else 1.0 for name in names} | {"t": factor(9) if time else 1.0}
