"""Label the equilibria that the kernels could not decide, from the eigenvalues of their Jacobians."""

from __future__ import annotations

import numpy as np

from sweep.analyses.stability import exact
from sweep.analyses.stability.spectrum import Spectrum, spectrum
from sweep_kernels.arithmetic.ball import Ball
from sweep_kernels.codes import Kind, Verdict
from sweep_kernels.stability import LabelledEquilibria, naming


def label(block: Ball, invasion: Ball, nullity: np.ndarray, hint: np.ndarray, max_degree: int) -> LabelledEquilibria:
    """Give each equilibrium its kind, Routh-Hurwitz verdict, resilience and number of unstable directions.

    `block` is the Jacobian among the states that are present, `invasion` holds the eigenvalues of the absent states,
    and `nullity` is how many eigenvalues of the block are known to be zero.

    `hint` is the verdict of a Routh table in float64. That stands where the eigenvalues agree; elsewhere the table is
    redone in ball arithmetic, up to `max_degree`. If the two methods still differ, both labels are `UNDECIDED`.
    """
    inner = spectrum(block, nullity)
    known = invasion.finite
    outer = Spectrum(np.where(invasion.contains_zero, 0, invasion.value) + 0j, invasion.radius, known, known)
    whole = Spectrum(*map(np.hstack, zip(inner, outer, strict=True)))
    real, is_complex = np.where(whole.sign_known, whole.values.real, np.nan), whole.values.imag != 0
    directions = (real > 0).sum(axis=1) + (invasion.value == np.inf).sum(axis=1)  # as for -log(x) at 0
    sorts = (real > 0, real < 0, (real == 0) & ~is_complex, (real == 0) & is_complex, is_complex & whole.type_known)
    decided = whole.is_decided & ((inner.values == 0).any(axis=1) | (nullity == 0))
    kind = np.where(decided, naming.kind(np.where, *(sort.any(axis=1) for sort in sorts)), Kind.UNDECIDED)

    expected = np.select(
        [directions > 0, (real == 0).any(axis=1)], [Verdict.UNSTABLE, Verdict.MARGINAL], Verdict.STABLE
    )
    verdict = np.where(decided | (directions > 0), expected, Verdict.UNDECIDED)
    if real.shape[1] > max_degree:
        verdict[:] = Verdict.UNDECIDED
    # A rate of invasion is a linear factor of the polynomial: its table is its sign.
    invaded = (invasion.positive | (invasion.value == np.inf)).any(axis=1)
    for k in np.flatnonzero((verdict != Verdict.UNDECIDED) & (hint != expected) & ~invaded):
        verdict[k] = _by_routh_table(block.value[k], inner.values[k], inner.radius[k], invasion[k].contains_zero.any())
        if verdict[k] not in (expected[k], Verdict.UNDECIDED):
            kind[k], verdict[k], directions[k] = Kind.UNDECIDED, Verdict.UNDECIDED, 0
    resilience = np.where(kind == Kind.UNDECIDED, np.nan, 0.0 - real.max(axis=1))
    return LabelledEquilibria(None, kind, verdict, resilience, directions)


def _by_routh_table(block: np.ndarray, values: np.ndarray, radius: np.ndarray, has_neutral_invader: bool) -> Verdict:
    """Judge one equilibrium by a Routh table in ball arithmetic. Its eigenvalues only set the margin of the test."""
    verdict = Verdict.STABLE
    if not np.isfinite(values).all():
        return Verdict.UNDECIDED
    if len(block):
        rightmost = np.nanmax(values.real)
        width = radius[values.real == rightmost].max() + 2.0**-200 * abs(values).max() + 1e-300
        # The divisor is irrational: two roots that lie evenly about the shifted axis would make a zero pivot.
        verdict = exact.routh_hurwitz(block, 2 * width if rightmost == 0 else min(width, abs(rightmost)) / np.e)
    return Verdict.MARGINAL if has_neutral_invader and verdict == Verdict.STABLE else verdict
