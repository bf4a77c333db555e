"""Textbook models that strain one part of the defaults each: their scales, their edges or their rounding error."""

import numpy as np
import pytest

import sweep
from problems import integrate, words
from sweep import Model

LONG_RUN = ["final", "attractor", "survivors"]


def listed(ds):
    kinds = sweep.labels(ds.kind).values
    return kinds[kinds != "absent"].tolist(), ds.position.values[kinds != "absent"]


@pytest.mark.parametrize("whole", [1, 0.7, 3e-9])
def test_an_equilibrium_on_the_edge_of_a_fractional_powers_domain(whole):
    # Abrams and Strogatz (2003): either language can take over.
    model = Model("x' = (N - x)*x^a*s - x*(N - x)^a*(1 - s)", {"a": 1.31, "s": 0.33, "N": whole}, {"x": whole / 2})
    ds = sweep.run(model)
    kinds, position = listed(ds)
    assert kinds == ["stable_node", "unstable_node", "stable_node"] and sweep.labels(ds.regime) == "several"
    np.testing.assert_allclose(position[:, 0] / whole, [0, 1 / (1 + (0.33 / 0.67) ** (1 / 0.31)), 1], rtol=1e-12)


def test_an_edge_that_lies_across_two_states():
    kinds, position = listed(sweep.run(Model("x' = x*(1 - x - y)^1.2/3 - 0.9*x*(1 - x - y)\ny' = y*(0.3 - y)")))
    assert kinds == ["saddle", "unstable_node", "stable_node", "saddle"]
    np.testing.assert_allclose(position, [[0, 0], [1, 0], [0, 0.3], [0.7, 0.3]], rtol=1e-12)


def test_an_edge_without_a_jacobian_is_listed_as_undecided():
    ds = sweep.run(Model("h' = sqrt(2 - h)", initial=0))
    assert listed(ds)[0] == ["undecided"] and listed(ds)[1] == pytest.approx(2)
    assert sweep.labels(ds.regime) == "undecided"


def test_a_queue_keeps_the_digits_of_its_rarest_states_at_either_end():
    lines = [f"p{i}' = lam*p{i - 1} - (lam + 1)*p{i} + p{i + 1}" for i in range(1, 12)]
    text = "\n".join(["p0' = p1 - lam*p0", *lines, "p12' = lam*p11 - p12"])
    load = np.array([0.02, 1, 50])
    ds = sweep.run(Model(text, initial={f"p{i}": float(i == 0) for i in range(13)}), {"lam": load})
    geometric = load[:, None] ** np.arange(13)
    np.testing.assert_allclose(ds.position[:, 0], geometric / geometric.sum(axis=1, keepdims=True), rtol=1e-10)
    assert words(ds.regime) == ["interior"] * 3


def test_no_scale_exceeds_its_total():
    model = Model("v = 1e-22*ne*H - 5e-13*ne*P\nP' = v\nne' = v\nH' = -v", initial={"H": 1e-3, "P": 1e-7, "ne": 1e-7})
    assert max(sweep.run(model).search.attrs["scales"]) <= 1.0001e-3 * (1 + 1e-12)


@pytest.mark.parametrize(("sign", "regime"), [("", "none"), ("-", "undecided")])
def test_a_double_root_leaves_the_regime_open_only_if_nothing_else_repels(sign, regime):
    assert sweep.labels(sweep.run(Model(f"x' = x^2/(1 + x)\ny' = {sign}y")).regime) == regime


def test_a_decay_chain_whose_rates_span_twenty_decades():
    half_lives = np.array([1.41e17, 2.08e6, 70, 7.75e12, 2.38e12, 5.05e10, 3.3e5, 186, 1608, 1194, 1.64e-4, 7e8])  # s
    count = len(half_lives)
    lines = [f"N{i}' = l{i - 1}*N{i - 1} - l{i}*N{i}" for i in range(1, count)]
    model = Model("\n".join(["N0' = -l0*N0", *lines]), initial={f"N{i}": 6e23 * (i == 0) for i in range(count)})
    rates = np.log(2) / half_lives * 10 ** np.random.default_rng(0).uniform(-0.5, 0.5, (100, count))
    ds = integrate(model, samples={f"l{i}": rates[:, i] for i in range(count)}, t_end=1.4e17)
    # Only the first term of Bateman's solution is left by then.
    shares = np.cumprod(rates[:, :-1] / (rates[:, 1:] - rates[:, :1]), axis=1)
    exact = 6e23 * np.exp(-rates[:, :1] * 1.4e17) * np.column_stack([np.ones(100), shares])
    np.testing.assert_allclose(ds.final, exact, rtol=1e-4)


def test_a_bubble_that_starts_at_rest_is_at_equilibrium_despite_rounding_error():
    model = Model(
        """
        R' = U
        U' = ((p0 + 2*sigma/R0)*(R0/R)^4.2 - p0 - 2*sigma/R - 4*mu*U/R)/(rho*R) - 1.5*U^2/R
        R(0) = R0
        U(0) = 0
        """,
        {"p0": 101325, "sigma": 0.0728, "mu": 1e-3, "rho": 998},
    )
    ds = integrate(model, {"R0": [1e-6, 3.3e-6, 5e-6, 1e-5]}, t_end=2e-3, record=LONG_RUN)
    assert words(ds.attractor) == ["equilibrium"] * 4


def test_a_minute_oscillation_is_not_taken_for_rounding_error():
    ds = integrate(Model("x' = v\nv' = -sin(x)", initial={"v": 0}), {"x": [1, 1e-14]}, t_end=200, record=LONG_RUN)
    assert words(ds.attractor) == ["cycle"] * 2


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_ratio_dependent_predation_collapses_for_good(method):
    # With both at the least value that float64 holds, x/(x + y) would be 1/2, and the prey would recover for a < 2.
    model = Model("x' = x*(1 - x) - a*x*y/(x + y)\ny' = 0.9*x*y/(x + y) - y/2", initial={"x": 0.5, "y": 0.3})
    ds = integrate(model, {"a": [1.9, 3]}, t_end=1e5, method=method, record=[*LONG_RUN, "maximum", "lyapunov"])
    assert words(ds.attractor) == ["equilibrium"] * 2 and not ds.survivors.any() and (ds.maximum < 1e-200).all()
    np.testing.assert_allclose(ds.lyapunov, -0.5, rtol=1e-6)  # the predator starves, and is the slower to go


def test_a_tumour_and_its_vessels_regress_together():
    # Hahnfeldt and others (1999). Once both are minute, K/V settles where they decline at one rate.
    model = Model("V' = -0.192*V*log(V/K)\nK' = 5.85*V - 0.00873*K*V^(2/3) - 13.2*K", initial={"V": 200, "K": 625})
    ds = integrate(model, t_end=2000, record=LONG_RUN)
    ratio = float(ds.final[0] / ds.final[1])
    assert sweep.labels(ds.attractor) == "equilibrium"
    assert -0.192 * np.log(ratio) == pytest.approx(5.85 * ratio - 13.2, rel=1e-3)


def test_a_consensus_whose_other_opinion_returns_only_at_second_order():
    """The naming game with zealots. The Jacobian at (1 - p, 0) is triangular, with -1 - p/2 and -1 on its diagonal."""
    model = Model("C = 1 - A - B - p; A' = -A*B + C^2 + C*A + 1.5*p*C; B' = -A*B + C^2 + C*B - p*B", {"p": 0.2})
    ds = sweep.run(model)
    assert listed(ds)[0][0] == "stable_node" and ds.resilience[0] == pytest.approx(1)
    np.testing.assert_allclose(ds.position[0], [0.8, 0])


def test_a_total_that_cancels_across_two_choices():
    ds = sweep.run(Model("x' = if(x > 1, k*(y - x), y - x); y' = if(x > 1, k*(x - y), x - y)", {"k": 3}, [1, 4]))
    assert listed(ds)[0] == ["stable_node"] and ds.resilience[0] == pytest.approx(6)
    np.testing.assert_allclose(ds.position[0], [2.5, 2.5])
