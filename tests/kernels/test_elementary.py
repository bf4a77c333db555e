"""The vector elementary functions against mpmath, and against the C library's special values."""

from __future__ import annotations

import itertools
import math
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import mpmath  # type: ignore[import-untyped]
import numpy as np
import pytest

import elementary_kernel
from elementary_kernel import BINARY, evaluate
from kernels.expressions import in_mpmath
from sweep_kernels.functions import FUNCTIONS, on_arrays
from sweep_kernels.native.target import host

ULP_LIMITS = {
    "exp": 1.5,
    "expm1": 3,
    "log": 1.5,
    "log1p": 2.5,
    "pow": 2.5,
    "sin": 2,
    "cos": 2,
    "tan": 3.5,
    "sinh": 2.5,
    "cosh": 2.5,
    "tanh": 3.5,
    "atan": 2.5,
    "erf": 2,
    **dict.fromkeys(("log2", "log10"), 1),
    **dict.fromkeys(("asin", "acos", "atan2", "asinh", "acosh", "atanh"), 3.5),
    **dict.fromkeys(("exprel", "bernoulli", "sinc"), 4),
    **dict.fromkeys(("floor", "ceil", "round"), 0),
    "mod": 0.5,
}
LARGEST, SMALLEST_NORMAL, SMALLEST = sys.float_info.max, sys.float_info.min, math.ulp(0.0)
SAMPLES = 400
FEATURES = set(host().features.split(","))


def both_signs(*groups: np.ndarray | list[float]) -> np.ndarray:
    values = np.concatenate([np.array(group, float) for group in groups])
    return np.concatenate([values, -values])


def around(centres: np.ndarray | list[float], steps: int = 2) -> np.ndarray:
    """Positive floats and their neighbours."""
    return (np.array(centres, float).view(np.int64)[:, None] + np.arange(-steps, steps + 1)).view(float).ravel()


@cache
def nearest_to_a_right_angle(exponent: int) -> float:
    """The float m * 2^exponent that comes nearest to a multiple of π/2, by continued fractions."""
    with mpmath.workprec(1300):
        numerator, denominator = int(mpmath.ldexp(2 / mpmath.pi, exponent + 256)) % 2**256, 2**256
    previous, best = 0, 1
    while (following := denominator // numerator * best + previous) < 2**53:
        previous, best, numerator, denominator = best, following, denominator % numerator, numerator
    return math.ldexp(best, exponent)


def arguments_of_one(name: str, random: np.random.Generator) -> np.ndarray:
    def between(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, SAMPLES)

    everywhere = [2 ** between(-1074, 1024), 2 ** between(-1074, -1020), 2 ** between(-60, 6), between(0, 3)]
    if name in ("log", "log2", "log10"):
        seams = around([1, math.sqrt(0.5), math.sqrt(2), SMALLEST_NORMAL], 20)
        return np.concatenate([*everywhere, between(0.5, 2), 1 + both_signs(2 ** between(-53, -1)), seams])
    if name == "log1p":
        return np.concatenate([*everywhere, -(2 ** between(-1074, 0)), -between(0, 1), 2 ** between(-53, -1) - 1])
    if name in ("sin", "cos", "tan"):
        turns = [*range(1, 40), *np.floor(2 ** between(5, 36))]
        with mpmath.workprec(200):
            multiples = [float(k * mpmath.pi / 4) for k in turns]
        nearest = [nearest_to_a_right_angle(exponent) for exponent in (*range(-52, -16), *range(-16, 972, 3))]
        return both_signs(*everywhere, 2 ** between(0, 36), around([*multiples, 2**32], 1), nearest)
    if name in ("asin", "acos", "atanh"):
        return both_signs(2 ** between(-1074, 0), between(0, 1), between(0.3, 0.6), 1 - 2 ** between(-53, -1))
    if name == "acosh":
        return 1 + np.concatenate([*everywhere, around([2**60])])
    if name in ("asinh", "sinc", "floor", "ceil", "round"):
        return both_signs(*everywhere, around([0.5, 1, 1.5, 2.5, 2**51 + 0.5, 2**52, 2**60]))
    if name in ("exprel", "bernoulli"):  # beyond 709, exp overflows a little before the quotient does
        return both_signs(*everywhere[1:], between(0.3, 0.4), between(0, 709))
    if name == "erf":
        return both_signs(*everywhere, between(0.9, 1.3), between(3, 7), around([1, 6]))
    if name == "atan":
        return both_signs(*everywhere, between(0.4, 0.6), 2 ** between(0, 60), around([0.5, 1, 2]))
    edges = around([20, 708, 709, 710, 746, math.log(LARGEST), math.log(LARGEST) + math.log(2), 1075 * math.log(2)])
    seams = around((np.arange(30) + 0.5) * math.log(2) / (2 if name == "tanh" else 1))
    return both_signs(*everywhere, between(0, 25), between(0, 750), between(707, 711), between(708, 746), edges, seams)


def arguments_of_pow(random: np.random.Generator) -> np.ndarray:
    def between(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, SAMPLES)

    near_one = 1 + random.choice([-1, 1], SAMPLES) * 2 ** between(-51, -1)
    pairs = []
    for x in (2 ** between(-1074, 1024), between(0, 10), between(0.69, 0.72), between(1.39, 1.43), near_one):
        pairs += [(x, between(-4, 4)), (-x, np.round(between(-700, 700) / np.log(x)))]
        pairs += [(x, between(*span) / np.log(x)) for span in ((-708, 708), (700, 711), (-747, -700))]
    return np.concatenate(pairs, axis=1)


@cache
def arguments_of(name: str) -> np.ndarray:
    random = np.random.default_rng(list(name.encode()))
    if name in ("mod", "atan2"):
        y = random.choice([-1, 1], 4 * SAMPLES) * 2 ** random.uniform(-40, 40, 4 * SAMPLES)
        ratios = both_signs(2 ** random.uniform(-60, 60, SAMPLES), random.integers(1, 99, SAMPLES))
        return np.concatenate([[y * ratios, y], [y * random.uniform(-3, 3, y.size), y]], axis=1)
    return arguments_of_pow(random) if name == "pow" else np.tile(arguments_of_one(name, random), (2, 1))


@cache
def special_arguments() -> np.ndarray:
    whole: list[float] = [1, 2, 3, 2**51 - 1, 2**51 + 1, 2**52 + 1, 2**52 + 2, 2**53 - 1, 2**53, 2**63, 2**104]
    extreme = [0, SMALLEST, SMALLEST_NORMAL, LARGEST, math.inf, math.nan]
    values = both_signs(whole, extreme, [0.5, 1 - 2**-53, 1 + 2**-52, 2.5, 2**51 - 0.5, 2**51 + 0.5, 1000])
    nan_with_payload = np.array([2**63 - 1]).view(float)
    return np.array(list(itertools.product([*values, *nan_with_payload], repeat=2))).T


def all_arguments() -> np.ndarray:
    return np.concatenate([*map(arguments_of, ULP_LIMITS), special_arguments()], axis=1)


@cache
def exact_values(name: str) -> list[mpmath.mpf]:
    x, y = arguments_of(name)
    with mpmath.workprec(200 if name == "mod" else 100):
        if name in BINARY:
            return list(map(in_mpmath(name), x, y))
        if name in ("exp", "expm1", "sinh", "cosh", "tanh", "erf"):
            x = np.clip(x, -1e4, 1e4)  # no result changes as a float, and mpmath is spared enormous exponents
        return list(map(in_mpmath(name), x))


def ulp_error(value: float, exact: mpmath.mpf) -> float:
    nearest = float(exact)
    if not (math.isfinite(value) and math.isfinite(nearest)):
        return 0 if value == nearest else math.inf
    return float(abs(value - exact) / math.ulp(nearest))


def assert_accurate(name: str, values: np.ndarray) -> None:
    errors = [ulp_error(value, exact) for value, exact in zip(values.tolist(), exact_values(name), strict=True)]
    assert max(errors) <= ULP_LIMITS[name], f"{name} at {arguments_of(name)[:, np.argmax(errors)].tolist()}"


def bits(values: np.ndarray) -> np.ndarray:
    """Tells the two zeros apart, but not one NaN from another."""
    return np.where(np.isnan(values), math.nan, values).view(np.int64)


def assert_special_values(name: str, values: np.ndarray) -> None:
    x, y = special_arguments()
    reference = np.float_power if name == "pow" else on_arrays(name)
    with np.errstate(all="ignore"):
        expected = reference(x, y) if name in BINARY else reference(x)
    exact = ~np.isfinite(expected) | (expected == 0) | (abs(expected) == 1)
    np.testing.assert_array_equal(bits(values[exact]), bits(expected[exact]), err_msg=name)
    np.testing.assert_allclose(values[~exact], expected[~exact], rtol=2**-50, atol=SMALLEST, err_msg=name)


def assert_identical(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> None:
    for name in ULP_LIMITS:
        np.testing.assert_array_equal(bits(first[name]), bits(second[name]), err_msg=name)


def evaluate_on(cpu: str, features: str, folder: Path) -> dict[str, np.ndarray]:
    given, returned = folder / "arguments.npy", folder / "results.npz"
    np.save(given, all_arguments())
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, elementary_kernel.__file__, given, returned], env=environment, check=True)
    with np.load(returned) as results:
        return dict(results)


def test_every_approximated_function_is_held_to_the_bound_that_it_declares() -> None:
    assert ULP_LIMITS.keys() == set(elementary_kernel.NAMES) - {"exp_in_range"}
    assert all(limit <= FUNCTIONS[name].ulps for name, limit in ULP_LIMITS.items())


@pytest.mark.parametrize("name", ULP_LIMITS)
def test_accuracy(name: str) -> None:
    assert_accurate(name, evaluate(arguments_of(name))[name])


@pytest.mark.parametrize("name", ULP_LIMITS)
def test_special_values(name: str) -> None:
    assert_special_values(name, evaluate(special_arguments())[name])


@pytest.mark.parametrize("name", ["sin", "cos", "tanh", "erf"])
def test_bounded_functions_stay_within_one(name: str) -> None:
    assert abs(evaluate(arguments_of(name))[name]).max() <= 1


def test_mod_has_the_bits_of_numpy() -> None:
    whole = np.array(list(itertools.product(range(-100, 101), range(-60, 61))), float).T
    arguments = np.concatenate([whole, whole / 10, arguments_of("mod"), special_arguments()], axis=1)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(bits(evaluate(arguments)["mod"]), bits(np.mod(*arguments)))


@pytest.mark.parametrize(("base", "powers"), [(2, range(-1074, 1024)), (10, range(-307, 309))])
def test_a_logarithm_is_exact_at_the_powers_of_its_base(base: int, powers: range) -> None:
    x = [float(f"1e{power}") if base == 10 else 2.0**power for power in powers]
    assert evaluate(np.array([x, x]))[f"log{base}"].tolist() == list(powers)


def test_exp_in_range_is_exp() -> None:
    arguments = all_arguments()
    results = evaluate(arguments[:, ~((arguments[0] < -708) | (arguments[0] > 709))])
    # Without FMA, a product inside either can be subnormal when the result is nearly so.
    np.testing.assert_allclose(
        results["exp_in_range"], results["exp"], rtol=0, atol=0 if "+fma" in FEATURES else 1e-322
    )


def test_a_lane_does_not_depend_on_its_neighbours() -> None:
    arguments = all_arguments()
    order = np.random.default_rng(0).permutation(arguments.shape[1])
    assert_identical(evaluate(arguments[:, order]), {name: x[order] for name, x in evaluate(arguments).items()})


def test_results_do_not_depend_on_the_width() -> None:
    assert_identical(evaluate(all_arguments(), width=2), evaluate(all_arguments()))


@pytest.mark.skipif(not {"+avx2", "+fma"} <= FEATURES, reason="needs a processor that runs AVX2 and FMA")
def test_avx2_gives_the_same_bits(tmp_path: Path) -> None:
    assert_identical(evaluate_on("haswell", "+avx2,+fma", tmp_path), evaluate(all_arguments()))


def test_generic_processor_is_accurate(tmp_path: Path) -> None:
    """On x86 this is SSE2, which has no FMA."""
    results = evaluate_on("generic", "", tmp_path)
    ends = np.cumsum([arguments_of(name).shape[1] for name in ULP_LIMITS])
    for position, name in enumerate(ULP_LIMITS):
        groups = np.split(results[name], ends)
        assert_accurate(name, groups[position])
        assert_special_values(name, groups[-1])
