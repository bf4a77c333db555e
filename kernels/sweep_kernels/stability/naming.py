"""The name of an equilibrium's type, from the sorts of eigenvalue that it has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.codes import Kind


def kind(where: Callable[..., Any], growing: Any, decaying: Any, zero: Any, imaginary: Any, complex_pair: Any) -> Any:
    """Return the `Kind` of an equilibrium, given a mask for each sort of eigenvalue that it may have.

    This serves lanes and NumPy arrays alike, each with its own `where`.
    """
    stable = where(complex_pair, Kind.STABLE_FOCUS, Kind.STABLE_NODE)
    saddle = where(complex_pair, Kind.SADDLE_FOCUS, Kind.SADDLE)
    unstable = where(complex_pair, Kind.UNSTABLE_FOCUS, Kind.UNSTABLE_NODE)
    hyperbolic = where(growing, where(decaying, saddle, unstable), stable)
    return where(zero | (imaginary & growing), Kind.NON_HYPERBOLIC, where(imaginary, Kind.CENTER, hyperbolic))
