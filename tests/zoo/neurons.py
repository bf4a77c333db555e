"""Membranes, neurons and neural populations."""

# ruff: noqa: E741  (I is the current)

import math

import numpy as np
from scipy.special import expit, exprel, gammainc

from zoo.algebra import X, folds, real_roots, zeros
from zoo.entry import About, Entry, Run


def _potassium_rates(V):
    return 0.1 / exprel(-(V + 55) / 10), 0.125 * np.exp(-(V + 65) / 80)


def _squid_axon(V):
    """The gates at the potential V, and the current that holds it there."""
    rates = [
        (1 / exprel(-(V + 40) / 10), 4 * np.exp(-(V + 65) / 18)),
        (0.07 * np.exp(-(V + 65) / 20), expit((V + 35) / 10)),
        _potassium_rates(V),
    ]
    m, h, n = (alpha / (alpha + beta) for alpha, beta in rates)
    return (V, m, h, n), 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)


def _barnacle(V):
    w = expit(2 * (V - 12) / 17.4)
    return (V, w), 4 * expit(2 * (V + 1.2) / 18) * (V - 120) + 8 * w * (V + 84) + 2 * (V + 60)


def _column(y):
    """The states at which y1 - y2 = y, and the input that holds them there."""

    def rate(v):
        return 5 * expit(0.56 * (v - 6))

    y0 = 3.25 / 100 * rate(y)
    y2 = 22 / 50 * 33.75 * rate(33.75 * y0)
    return (y0, y + y2, y2, 0, 0, 0), (y + y2) * 100 / 3.25 - 108 * rate(135 * y0)


def _facilitation(E):
    u = 0.3 * (1 + 1.5 * E) / (1 + 0.45 * E)
    x = 1 / (1 + 0.2 * u * E)
    return (E, x, u), 1.5 * np.log(np.expm1(E / 1.5)) - 3.07 * u * x * E


def _held_by(curve, drive, low, high):
    return [curve(x)[0] for x in zeros(lambda x: curve(x)[1] - drive, low, high)]


def _channel_states(t, V):
    alpha, beta = _potassium_rates(V)
    n = alpha / (alpha + beta) * -np.expm1(-(alpha + beta) * t)
    return [math.comb(4, k) * n**k * (1 - n) ** (4 - k) for k in range(5)]


def _charging(t, C, g, E, I0, f):
    swing = I0 / (g + 2j * np.pi * f * C)
    return [E + (swing * (np.exp(2j * np.pi * f * t) - np.exp(-g * t / C))).imag]


ENTRIES = [
    Entry(
        "hodgkin_huxley",
        "Hodgkin and Huxley 1952; mV, ms, microamperes per square centimetre. Each spike passes two points of 0/0",
        """
        alpha_m = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))
        beta_m = 4*exp(-(V + 65)/18)
        alpha_h = 0.07*exp(-(V + 65)/20)
        beta_h = 1/(1 + exp(-(V + 35)/10))
        alpha_n = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))
        beta_n = 0.125*exp(-(V + 65)/80)
        V' = (I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4))/C
        m' = alpha_m*(1 - m) - beta_m*m
        h' = alpha_h*(1 - h) - beta_h*h
        n' = alpha_n*(1 - n) - beta_n*n
        """,
        {"C": 1, "V": -65, "m": 0.05, "h": 0.6, "n": 0.32},
        {"I": [0, 10, 60, 200]},
        signed={"V": 60},
        equilibria=lambda I: _held_by(_squid_axon, I, -100, 50),
        bifurcations=lambda: [("hopf", About(9.78)), ("hopf", About(154.5))],
        runs=[Run(240, ["equilibrium", "cycle", "cycle", "equilibrium"])],
    ),
    Entry(
        "fitzhugh_nagumo",
        "FitzHugh 1961, Nagumo, Arimoto and Yoshizawa 1962; scaled",
        """
        v' = v - v^3/3 - w + I
        w' = phi*(v + a - b*w)
        """,
        {"a": 0.7, "b": 0.8, "phi": 0.08, "v": 0, "w": 0},
        {"I": [0, 0.5, 2]},
        signed={"v": 1, "w": 1},
        equilibria=lambda a, b, I: [(v, (v + a) / b) for v in real_roots(X - X**3 / 3 - (X + a) / b + I)],
        bifurcations=lambda a, b, phi: [("hopf", (v + a) / b - v + v**3 / 3) for v in real_roots(1 - X**2 - b * phi)],
        runs=[Run(500, ["equilibrium", "cycle", "equilibrium"])],
    ),
    Entry(
        "morris_lecar",
        "Morris and Lecar 1981, with the values of Rinzel and Ermentrout 1989; mV, ms",
        """
        m_inf(V) = (1 + tanh((V + 1.2)/18))/2
        w_inf(V) = (1 + tanh((V - 12)/17.4))/2
        dV/dt = (I - 4*m_inf(V)*(V - 120) - 8*w*(V + 84) - 2*(V + 60))/20
        dw/dt = phi*(w_inf(V) - w)*cosh((V - 12)/34.8)
        """,
        {"phi": 1 / 15, "V": -60, "w": 0},
        {"I": [-20, 20, 60, 130]},
        signed={"V": 60},
        equilibria=lambda I: _held_by(_barnacle, I, -100, 60),
        bifurcations=lambda: [*folds(lambda V: _barnacle(V)[1], -100, 60), ("hopf", About(97.79))],
        runs=[Run(1000, ["equilibrium", "equilibrium", "cycle", "equilibrium"])],
    ),
    Entry(
        "bursting",
        "Hindmarsh and Rose 1984; scaled. A period holds a whole burst",
        """
        x' = y - x^3 + 3*x^2 - z + I
        y' = 1 - 5*x^2 - y
        z' = r*(4*(x + 1.6) - z)
        """,
        {"r": 0.006, "x": -1.6, "y": -12, "z": 2},
        {"I": [0.5, 2]},
        signed={"x": 1, "y": 10, "z": 2},
        equilibria=lambda I: [
            (x, 1 - 5 * x**2, 4 * (x + 1.6)) for x in real_roots(1 - 2 * X**2 - X**3 - 4 * (X + 1.6) + I)
        ],
        runs=[Run(2000, ["equilibrium", "cycle"])],
    ),
    Entry(
        "theta_neuron",
        "Ermentrout and Kopell 1986; scaled",
        """
        angle θ
        θ' = 1 - cos(θ) + (1 + cos(θ))*I
        """,
        {"θ": 2},
        {"I": [-1, -0.1, 0.04, 2]},
        equilibria=lambda I: [(2 * np.arctan(u),) for u in real_roots(X**2 + I)],
        bifurcations=lambda: [("fold", 0)],
        runs=[Run(200, ["equilibrium", "equilibrium", "cycle", "cycle"], period=lambda I: np.pi / np.sqrt(I))],
    ),
    Entry(
        "passive_membrane",
        "Lapicque 1907; volts, farads, siemens, amperes, seconds",
        """
        V' = (-g*(V - E) + I0*sin(2*pi*f*t))/C
        V(0) = E
        """,
        {"C": 2e-10, "g": 1e-8, "E": -0.07, "I0": 1e-10},
        {"f": [8, 40]},
        signed={"V": 0.07},
        runs=[
            Run(0.1, exact=_charging),
            Run(1.5, "cycle", exact=_charging, period=lambda f: 1 / f, exponent=-50, tolerance=3e-4),
        ],
    ),
    Entry(
        "potassium_channel",
        "Armstrong 1969, with the rates of Hodgkin and Huxley 1952; shares of channels, mV, ms",
        """
        a = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))
        b = 0.125*exp(-(V + 65)/80)
        C0' = b*C1 - 4*a*C0
        C1' = 4*a*C0 + 2*b*C2 - (3*a + b)*C1
        C2' = 3*a*C1 + 3*b*C3 - (2*a + 2*b)*C2
        C3' = 2*a*C2 + 4*b*O - (a + 3*b)*C3
        O' = a*C3 - 4*b*O
        """,
        {"C0": 1, "C1": 0, "C2": 0, "C3": 0, "O": 0},
        {"V": [-130, -60, 40]},
        totals=["C0 + C1 + C2 + C3 + O"],
        equilibria=lambda V: [_channel_states(np.inf, V)],
        runs=[Run(4, exact=_channel_states)],
    ),
    Entry(
        "photoreceptor_cascade",
        "Fuortes and Hodgkin 1964; seconds. The response of a long chain of equal stages to a step of light",
        """
        y[1]' = (light - y[1])/tau
        y[i]' = (y[i-1] - y[i])/tau  for i in 2..n
        """,
        {"n": 25, "light": 1e-3, "y": 0},
        {"tau": [0.004, 0.02, 0.2]},
        equilibria=lambda n, light: [[light] * n],
        runs=[Run(0.2, exact=lambda t, n, light, tau: [light * gammainc(i, t / tau) for i in range(1, n + 1)])],
    ),
    Entry(
        "cortical_column",
        "Jansen and Rit 1995, with the Hopf points of Grimbert and Faugeras 2006; mV, seconds",
        """
        Sigm(v) = 5/(1 + exp(0.56*(6 - v)))
        y0' = y3
        y1' = y4
        y2' = y5
        y3' = A*a*Sigm(y1 - y2) - 2*a*y3 - a^2*y0
        y4' = A*a*(p + 0.8*C*Sigm(C*y0)) - 2*a*y4 - a^2*y1
        y5' = B*b*0.25*C*Sigm(0.25*C*y0) - 2*b*y5 - b^2*y2
        """,
        {"A": 3.25, "B": 22, "a": 100, "b": 50, "C": 135} | {f"y{k}": 0 for k in range(6)},
        {"p": [-60, 50, 200, 400]},
        signed={"y0": 0.1, "y1": 20, "y2": 20, "y3": 5, "y4": 500, "y5": 500},
        equilibria=lambda p: _held_by(_column, p, -20, 30),
        bifurcations=lambda: [
            *folds(lambda y: _column(y)[1], -20, 30),
            *[("hopf", About(p)) for p in (-12.15, 89.83, 315.70)],
        ],
    ),
    Entry(
        "quadratic_integrate_and_fire_population",
        "Montbrió, Pazó and Roxin 2015; scaled",
        """
        nonnegative r
        r' = Δ/pi + 2*r*v
        v' = v^2 + η + J*r - pi^2*r^2
        """,
        {"Δ": 1, "J": 15, "r": 0, "v": -2},
        {"η": [-8, -5, -2]},
        signed={"v": 2},
        equilibria=lambda Δ, J, η: [
            (r, -Δ / (2 * np.pi * r)) for r in real_roots((Δ / (2 * np.pi)) ** 2 + X**2 * (η + J * X - np.pi**2 * X**2))
        ],
        bifurcations=lambda Δ, J: folds(lambda r: (np.pi * r) ** 2 - J * r - (Δ / (2 * np.pi * r)) ** 2, 0.01, 5),
    ),
]
