"""Pendulums, oscillators, orbits and fluids."""

import numpy as np
from scipy.special import ellipj, ellipk

from zoo.algebra import X, real_roots
from zoo.entry import Entry, Run


def _pendulum_period(g, L, omega_0):
    """From the bottom, it swings if the share m of the energy needed to reach the top is below 1, and else whirls."""
    m = omega_0**2 * L / (4 * g)
    return 4 * np.sqrt(L / g) * ellipk(m) if m < 1 else 4 * ellipk(1 / m) / omega_0


def _cantilever(t, f0, Q, F, k, f):
    w0, w = 2 * np.pi * f0, 2 * np.pi * f
    swing = F / k * w0**2 / (w0**2 - w**2 + 1j * w * w0 / Q)
    root = w0 * (-1 / (2 * Q) + 1j * np.sqrt(1 - 1 / (4 * Q**2)))
    free = -swing.real + 1j * (-w * swing.imag - swing.real * root.real) / root.imag  # so that it starts at rest
    driven, fading = swing * np.exp(1j * w * t), free * np.exp(root * t)
    return [(driven + fading).real, (1j * w * driven + root * fading).real]


def _tumbling(t, I1, I2, I3, w1_0, w3_0):
    """Jacobi's solution, for a body that starts with w2 = 0 and circles its third axis."""
    rate = w3_0 * np.sqrt((I3 - I2) * (I3 - I1) / (I1 * I2))
    sn, cn, dn, _ = ellipj(rate * t, (I2 - I1) * I1 * w1_0**2 / ((I3 - I2) * I3 * w3_0**2))
    return [w1_0 * cn, w1_0 * np.sqrt(I1 * (I3 - I1) / (I2 * (I3 - I2))) * sn, w3_0 * dn]


ENTRIES = [
    Entry(
        "pendulum_with_torque",
        "Tricomi 1933, as in Strogatz 1994; SI units",
        """
        angle theta
        theta' = omega
        omega' = (torque - b*omega - m*g*L*sin(theta))/(m*L^2)
        """,
        {"m": 0.2, "g": 9.81, "L": 0.5, "b": 0.1, "theta": 0, "omega": 25},
        {"torque": [0, 0.3, 0.8, 1.5]},
        signed={"omega": 5},
        equilibria=lambda torque, m, g, L: (
            [(low := np.arcsin(torque / (m * g * L)), 0), (np.pi - low, 0)] if torque < m * g * L else []
        ),
        bifurcations=lambda m, g, L: [("fold", m * g * L)],
        runs=[Run(3, tolerance=2e-3), Run(40, ["equilibrium", "equilibrium", "cycle", "cycle"])],
    ),
    Entry(
        "frictionless_pendulum",
        "Huygens 1673, with the periods of Landau and Lifshitz 1960; SI units",
        """
        angle theta
        theta' = omega
        omega' = -g/L*sin(theta)
        """,
        {"g": 9.81, "L": 1, "theta": 0},
        {"omega": [1e-6, 4, 9, -9]},
        signed={"omega": 1e-6},
        equilibria=lambda: [(0, 0), (np.pi, 0)],
        runs=[
            Run(
                24,
                "cycle",
                period=lambda g, L, omega_0: _pendulum_period(g, L, abs(omega_0)),
                neutral=True,
                tolerance=3e-4,
            )
        ],
    ),
    Entry(
        "driven_pendulum",
        "Baker and Gollub 1990; scaled. It swings, whirls once a period, whirls with twice the period, and is chaotic",
        """
        angle theta
        theta' = omega
        omega' = -omega/q - sin(theta) + g*cos(2*t/3)
        """,
        {"q": 2, "theta": 0.2, "omega": 0},
        {"g": [0.9, 1.35, 1.45]},
        signed={"omega": 2},
        runs=[
            Run(800, "cycle", period=lambda g: 6 * np.pi if g == 1.45 else 3 * np.pi),
            Run(8000, "chaos", grid={"g": [1.5]}, exponent=0.11),
        ],
    ),
    Entry(
        "buckled_beam",
        "Duffing 1918, Holmes 1979; scaled",
        """
        x' = v
        v' = -delta*v + beta*x - x^3
        """,
        {"delta": 0.25, "x": 1.8, "v": 0},
        {"beta": [-1, 0.5, 1]},
        signed={"x": 1, "v": 1},
        equilibria=lambda beta: [(0, 0), *[(x, 0) for x in real_roots(X**2 - beta)]],
        bifurcations=lambda: [("branch", 0)],
        runs=[Run(240, "equilibrium")],
    ),
    Entry(
        "van_der_pol",
        "van der Pol 1926; scaled. The final state is that of the Bari test set",
        """
        x' = y
        y' = mu*(1 - x^2)*y - x
        """,
        {"x": 2, "y": 0},
        {"mu": [-1, 1, 1000]},
        signed={"x": 2, "y": 1e-3},
        equilibria=lambda: [(0, 0)],
        bifurcations=lambda: [("hopf", 0)],
        runs=[
            Run(2000, grid={"mu": [1000]}, final=[1.70616773217047, -8.9280970102481e-4]),
            Run(100, "cycle", grid={"mu": [1]}, period=lambda: 6.6632868593231),
        ],
    ),
    Entry(
        "draining_tank",
        "Torricelli 1644; SI units. The two wider holes empty it, after 319 and 64 seconds",
        "h' = -a/A*sqrt(2*g*h)",
        {"A": 0.5, "g": 9.81, "h": 2},
        {"a": [2e-4, 1e-3, 5e-3]},
        runs=[
            Run(
                400,
                exact=lambda t, a, A, g, h_0: [np.maximum(np.sqrt(h_0) - a / A * np.sqrt(g / 2) * t, 0) ** 2],
                negligible=1e-12,
            )
        ],
    ),
    Entry(
        "bead_on_a_hoop",
        "Strogatz 1994; SI units, overdamped",
        """
        angle phi
        phi' = (-m*g*sin(phi) + m*r*omega^2*sin(phi)*cos(phi))/b
        """,
        {"m": 0.01, "g": 9.81, "r": 0.2, "b": 0.05, "phi": -3},
        {"omega": [3, 9, 30]},
        equilibria=lambda g, r, omega: [
            (0,),
            (np.pi,),
            *[(side * np.arccos(g / (r * omega**2)),) for side in (-1, 1) if r * omega**2 > g],
        ],
        bifurcations=lambda g, r: [("branch", np.sqrt(g / r))],
        runs=[Run(30, "equilibrium")],
    ),
    Entry(
        "landau_amplitude",
        "Landau 1944; scaled. Nothing says that x has a sign, so its mirror image is left out, with a warning",
        "x' = r*x - x^3",
        {"x": 0.1},
        {"r": [-1, 0.25, 4]},
        equilibria=lambda r: [(0,), *[(x,) for x in real_roots(X**2 - r)]],
        warning="`real x`",
    ),
    Entry(
        "subcritical_pitchfork",
        "Strogatz 1994; scaled",
        """
        real x
        x' = r*x + x^3 - x^5
        """,
        {"x": 0.6},
        {"r": [-0.5, -0.1, 0.5]},
        signed={"x": 1},
        equilibria=lambda r: [(0,), *[(x,) for x in real_roots(r + X**2 - X**4)]],
        bifurcations=lambda: [("fold", -0.25), ("fold", -0.25), ("branch", 0)],
    ),
    Entry(
        "planetary_orbit",
        "Newton 1687, with Kepler's third law; SI units",
        """
        r = sqrt(x^2 + y^2)
        x' = vx
        y' = vy
        vx' = -GM*x/r^3
        vy' = -GM*y/r^3
        """,
        {"GM": 1.32712e20, "x": 1.471e11, "y": 0, "vx": 0},
        {"vy": [30290, 33000]},
        signed={"x": 1e11, "y": 1e11, "vx": 3e4, "vy": 3e4},
        equilibria=lambda: [],
        runs=[
            Run(
                4.5e8,
                "cycle",
                period=lambda GM, x_0, vy_0: 2 * np.pi * GM * (2 * GM / x_0 - vy_0**2) ** -1.5,
                neutral=True,
                tolerance=3e-3,
            )
        ],
    ),
    Entry(
        "free_rigid_body",
        "Euler 1765; SI units. Every spin about a principal axis is an equilibrium",
        """
        w1' = (I2 - I3)/I1*w2*w3
        w2' = (I3 - I1)/I2*w3*w1
        w3' = (I1 - I2)/I3*w1*w2
        """,
        {"I1": 1e-3, "I2": 2e-3, "I3": 2.8e-3, "w2": 0, "w3": 6},
        {"w1": [0.1, 7]},
        signed={"w1": 1, "w2": 1, "w3": 1},
        continuum=True,
        runs=[Run(2, exact=_tumbling)],
    ),
    Entry(
        "driven_cantilever",
        "Albrecht, Grütter, Horne and Rugar 1991; SI units, so nanometres and microseconds",
        """
        w0 = 2*pi*f0
        z' = v
        v' = -w0/Q*v - w0^2*z + w0^2*F/k*cos(2*pi*f*t)
        """,
        {"f0": 3e5, "Q": 3, "F": 4e-8, "k": 40, "z": 0, "v": 0},
        {"f": [2e5, 3e5]},
        signed={"z": 1e-9, "v": 1e-3},
        runs=[Run(1e-5, exact=_cantilever), Run(1.2e-4, "cycle", exact=_cantilever, period=lambda f: 1 / f)],
    ),
    Entry(
        "electrostatic_pull_in",
        "Nathanson, Newell, Wickstrom and Davis 1967; SI units. The cubic's third root lies beyond the other plate",
        """
        x' = v
        v' = (eps*A*U^2/(2*(gap - x)^2) - k*x - b*v)/m
        """,
        {"eps": 8.854e-12, "A": 1e-8, "gap": 2e-6, "k": 1, "b": 2e-6, "m": 1e-11, "x": 0, "v": 0},
        {"U": [1, 4.5, 6]},
        signed={"x": 1e-6, "v": 0.1},
        poles=["gap - x"],
        warning="`real x`",  # nothing in the equations says that x cannot lie beyond the plate
        equilibria=lambda eps, A, U, gap, k: [
            (gap * u, 0) for u in real_roots(X * (1 - X) ** 2 - eps * A * U**2 / (2 * k * gap**3)) if u < 1
        ],
        bifurcations=lambda eps, A, gap, k: [("fold", np.sqrt(8 * k * gap**3 / (27 * eps * A)))],
    ),
    Entry(
        "coupled_rotors",
        "Kuramoto 1975, as in Strogatz 1994; scaled. They lock where 2*K exceeds the gap between their frequencies",
        """
        angle theta1, theta2
        theta1' = omega1 + K*sin(theta2 - theta1)
        theta2' = omega2 + K*sin(theta1 - theta2)
        """,
        {"omega1": 1, "omega2": 2.1, "theta1": 0, "theta2": 1},
        {"K": [0.2, 1]},
        runs=[Run(6000, ["torus", "cycle"], period=lambda omega1, omega2: 4 * np.pi / (omega1 + omega2))],
    ),
]
