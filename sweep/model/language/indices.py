"""The lexical scope of loop indices and function arguments, and the rules for subscripts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy

from sweep.errors import InputError
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Tree
from sweep.model.language.system import Range

MOST_UNROLLED = 8  # the most equations, and the most turns of one loop, that are unrolled


class LexicalScope(NamedTuple):
    """What surrounds an expression in the text: the local names, the open loops, and the condition for its use."""

    local: Mapping[str, Expr]  # indices, and a function's arguments
    loops: tuple[Range, ...] = ()
    guard: Expr = sym.TRUE

    def guarded(self, condition: Expr) -> LexicalScope:
        """Return the scope of a branch that is taken only where `condition` holds.

        The guard serves to check subscripts. Only a condition on indices and sizes can keep a subscript in range, so
        one on the states or the time is left out here, and `Shape` ignores one on other parameters.
        """
        if not sym.is_constant(condition):
            return self
        return self._replace(guard=sym.connect("and", self.guard, condition))


def is_whole(expr: Expr) -> bool:
    """Say whether an expression can be a subscript, or the end of a range.

    It must be a polynomial in indices and parameters, with integer coefficients below 1e9 and powers up to 3.
    """
    for part in sympy.preorder_traversal(expr):
        is_power = part.is_Pow and 0 < part.exp <= 3
        is_name = part.is_Symbol and sym.role(part) in (sym.PARAMETER, sym.INDEX)
        if not (part.is_Add or part.is_Mul or is_power or is_name or (part.is_Integer and abs(part) < 10**9)):
            return False
    return True


def check_rank(tree: Tree, rank: int) -> None:
    """Raise InputError unless the name has `rank` subscripts here, as it has elsewhere."""
    if len(tree.children) != rank:
        wanted = ("no subscript. To multiply, write '*'", "one subscript", "two subscripts")[rank]
        raise InputError(f"'{tree.token.text}' elsewhere takes {wanted}", tree.token.place)
