"""The name of an equilibrium, from which sorts of eigenvalue it has. It serves lanes and NumPy arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sweep_kernels.codes import Kind


def kind(where: Callable[..., Any], growing: Any, decaying: Any, zero: Any, imaginary: Any, complex_pair: Any) -> Any:
    stable = where(complex_pair, Kind.STABLE_FOCUS, Kind.STABLE_NODE)
    saddle = where(complex_pair, Kind.SADDLE_FOCUS, Kind.SADDLE)
    unstable = where(complex_pair, Kind.UNSTABLE_FOCUS, Kind.UNSTABLE_NODE)
    hyperbolic = where(growing, where(decaying, saddle, unstable), stable)
    return where(zero | (imaginary & growing), Kind.NON_HYPERBOLIC, where(imaginary, Kind.CENTER, hyperbolic))
