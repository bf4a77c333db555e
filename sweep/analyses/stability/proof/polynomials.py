"""Bring a node over one denominator and multiply it out, exactly, with python-flint.

The numerator has no poles, and its leading terms show what happens at infinity even where those of the parts cancel.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from sweep.analyses.stability.proof.graph import Graph, Node, TooLarge, pairs

_MOST_TERMS = 3000  # with the parameters as variables
_MOST_MONOMIALS = 150  # in the states and the functions of them
_MOST_DEGREE = 60


def cancelled(graph: Graph, node: Node) -> tuple[Node, Node] | None:
    """Return a node's numerator and denominator, as polynomials with no common factor, or None if they are too large.

    Their variables are the states, the inputs and the calls of functions.
    """
    import flint

    atoms = _atoms(node)
    ring = flint.fmpq_mpoly_ctx.get(("v", max(1, len(atoms))))
    one = ring.from_dict({(0,) * ring.nvars(): 1})
    done = {atom: (variable, one) for atom, variable in zip(atoms, ring.gens(), strict=False)}

    def times(first: Any, second: Any) -> Any:
        if len(first) * len(second) > 100 * _MOST_TERMS or first.total_degree() + second.total_degree() > _MOST_DEGREE:
            raise TooLarge
        return first * second

    def fraction(node: Node) -> tuple[Any, Any]:
        if node.op == "eliminated":
            return fraction(node.operands[0])
        if node not in done:
            above, below = one * (node.op == "product"), one
            for operand, detail in pairs(node):
                top, bottom = fraction(operand)
                if node.op == "sum":
                    common = below.gcd(bottom)
                    top = top * flint.fmpq(detail.numerator, detail.denominator)
                    above = times(above, bottom / common) + times(top, below / common)
                    below = times(below, bottom / common)
                for _ in range(abs(detail) if node.op == "product" else 0):
                    above, below = (
                        times(*x) for x in zip((above, below), (top, bottom)[:: detail // abs(detail)], strict=True)
                    )
                if max(len(above), len(below)) > _MOST_TERMS or below.is_zero():
                    raise TooLarge
            common = above.gcd(below)
            done[node] = above / common, below / common
        return done[node]

    try:
        above, below = fraction(node)
        return _collected(graph, above, atoms), _collected(graph, below, atoms)
    except TooLarge:
        return None


def _atoms(node: Node) -> list[Node]:
    """List the parts of a node that are not sums or products."""
    seen: set[Node] = set()
    pending = [node]
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += node.operands if node.op in ("sum", "product", "eliminated") else ()
    return sorted((x for x in seen if x.op not in ("sum", "product", "eliminated")), key=lambda x: x.serial)


def _collected(graph: Graph, polynomial: Any, atoms: list[Node]) -> Node:
    """Write a polynomial as a node, with one constant coefficient for each monomial of the atoms that hold a state."""
    coefficients: dict[Node, list[tuple[Node, Fraction]]] = {}
    for powers, weight in polynomial.terms():
        factors = [(atom, int(power)) for atom, power in zip(atoms, powers, strict=False) if power]
        monomial, constant = (
            graph.product(x for x in factors if bool(x[0].states) == moves) for moves in (True, False)
        )
        coefficients.setdefault(monomial, []).append((constant, Fraction(int(weight.p), int(weight.q))))
        if len(coefficients) > _MOST_MONOMIALS:
            raise TooLarge
    return graph.sum((graph.times(graph.sum(terms), monomial), 1) for monomial, terms in coefficients.items())
