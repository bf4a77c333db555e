import numpy as np
import pytest
from scipy.optimize import brentq

import sweep
from problems import integrate, scipy_solution, words

ROBERTSON = sweep.Model(
    "a' = -k1*a + k2*b*c\nb' = k1*a - k2*b*c - k3*b^2\nc' = k3*b^2", {"k1": 0.04, "k2": 1e4, "k3": 3e7}, [1, 0, 0]
)
VAN_DER_POL = sweep.Model("y1' = y2\ny2' = mu*(1 - y1^2)*y2 - y1", {"mu": 1000}, [2, 0])


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_robertson(method):
    ds = integrate(ROBERTSON, t_end=1e11, rtol=1e-8, atol=1e-22, method=method, record=["final"])
    np.testing.assert_allclose(ds.final, [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], rtol=1e-7)
    assert ds.steps < 3000


def test_only_the_stiff_corner_moves_to_rosenbrock():
    settings = {"t_end": 2000, "rtol": 1e-8, "record": ["final", "stiff"]}
    ds = integrate(VAN_DER_POL, {"mu": [0.5, 1, 1000]}, **settings)
    assert ds.stiff.values.tolist() == [0, 0, 1]
    np.testing.assert_allclose(ds.final[2], [1.70616773217047, -8.9280970102481e-4], rtol=1e-6)
    explicit = integrate(VAN_DER_POL, {"mu": [0.5, 1, 1000]}, method="dop853", max_steps=20_000, **settings)
    np.testing.assert_array_equal(explicit.final[:2], ds.final[:2])
    assert words(explicit.status)[2] == "step_limit"


def test_a_stiff_family_with_pivoting():
    """Each level drives the one before it strongly, so the largest entries are off the diagonal."""
    model = sweep.Model(
        "x[1]' = cos(t) - x[1]\nx[i]' = k*(100*x[i-1]^3 - x[i])/100^(i - 2) - x[i]  for i in 2..n", {"k": 1e7}, 0.1
    )
    ds = integrate(model, {"n": [2, 3]}, t_end=5, record=["final", "stiff"])

    def f(t, x):
        return [np.cos(t) - x[0], 1e7 * (100 * x[0] ** 3 - x[1]) - x[1], 1e5 * (100 * x[1] ** 3 - x[2]) - x[2]]

    exact = scipy_solution(f, 5, [0.1] * 3, "Radau", rtol=1e-9, atol=1e-9).y[:, -1]
    assert ds.stiff.all()
    np.testing.assert_allclose(ds.final, [[*exact[:2], np.nan], exact], rtol=1e-4)


def test_a_stiff_cycles_period_and_exponent():
    ds = integrate(VAN_DER_POL, t_end=20_000, record=["attractor", "period", "lyapunov"])
    assert words(ds.attractor) == "cycle"
    assert ds.period == pytest.approx(1614.40, rel=1e-4)  # Dorodnitsyn's expansion
    assert abs(ds.lyapunov) * ds.period < 1


@pytest.mark.parametrize("stimulus", [1, -1])
def test_the_front_of_a_diffusion_is_not_taken_for_stiffness(stimulus):
    from scipy.special import ive

    equations = "x[0]' = 2*x[1] - 2*x[0]; x[i]' = x[i-1] - 2*x[i] + x[i+1] for i in 1..n; x[n+1]' = -x[n+1]"
    model = sweep.Model(equations, {"n": 100}, {"x": 0, "x[0]": stimulus})
    ds = integrate(model, t_end=1, max_steps=20000, record=["final", "stiff"])
    assert not ds.stiff
    np.testing.assert_allclose(ds.final[:50], stimulus * ive(np.arange(50), 2), rtol=1e-4)


def test_a_sigmoid_whose_exponential_overflows_has_a_jacobian():
    model = sweep.Model("T' = 50/(1 + exp((T - 20)/0.01)) - 0.1*T\nS' = 1e5*(T - S)", initial=30)
    np.testing.assert_allclose(model.jacobian([30, 30]), [[-0.1, 0], [1e5, -1e5]])
    rest = brentq(lambda T: 50 / (1 + np.exp((T - 20) / 0.01)) - 0.1 * T, 20, 21)
    np.testing.assert_allclose(integrate(model, t_end=20).final, rest, rtol=1e-6)
