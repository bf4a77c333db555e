"""Find each point's equilibria, and label them by their eigenvalues and by the Routh-Hurwitz test.

Start at `settings` (what the user asks for), `declaration` (the results) and `part` (the work on one batch). `finder`
then chooses one of two methods, each of which searches the invariant `faces` one by one:

- `lotka_volterra`, for a model of Lotka-Volterra form, gets its `coefficients` and solves `linear_systems`.
- `face_search`, for any model, runs Newton's method from many `starts` and from the `domain_edges`. `refinement`
  improves its roots where totals are conserved.

The kernels label most equilibria. `labelling` does the others, from their `spectrum`, with the help of `schur` for
large matrices and of `exact` arithmetic. `linearisation` computes the records that describe the Jacobian.

A *ball* is a number together with a radius that bounds its error, as in midpoint-radius interval arithmetic.
"""

from __future__ import annotations

from typing import Any


def __getattr__(name: str) -> Any:
    """Import `Stability` only when it is asked for: it needs SymPy, which other modules of this folder do not."""
    if name != "Stability":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from sweep.analyses.stability.settings import Stability

    return Stability
