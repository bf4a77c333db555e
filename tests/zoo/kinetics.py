"""Chemical and enzyme kinetics."""

import numpy as np

from zoo.algebra import X, folds, only_zero, positive_roots, real_roots, switched_share, zeros
from zoo.entry import About, Entry, Run


def _binding(kon, koff, L_0, R_0):
    b = L_0 + R_0 + koff / kon
    C = 2 * L_0 * R_0 / (b + np.sqrt(b**2 - 4 * L_0 * R_0))
    return [(L_0 - C, R_0 - C, C)]


def _oregonator(k1, k2, k3, k4, k5, A, f):
    """Z and Y follow from HBrO2, which solves a quadratic."""
    roots = positive_roots(f * k3 * A * (k1 * A - k2 * X) + (k3 * A - 2 * k4 * X) * (k1 * A + k2 * X))
    return [(0, 0, 0), *[(x, f * k3 * A * x / (k1 * A + k2 * x), k3 * A * x / k5) for x in roots]]


def _bateman(t, half_life):
    rates = np.append(np.log(2) / np.array(half_life), 0)

    def last_of(chain):
        return chain[:-1].prod() * sum(np.exp(-k * t) / (chain[chain != k] - k).prod() for k in chain)

    return [1e9 * last_of(rates[: n + 1]) for n in range(len(rates))]


def _clusters(n, a, b, mass):
    """Detailed balance gives each size from the monomers."""
    sizes = np.arange(1, n + 1)
    z = only_zero(lambda z: sizes @ z**sizes - mass * a / b, 0, 1 + mass * a / b)
    return [z**sizes * b / a]


def _weak_acid(ka, kr, kw, kn, HA_0):
    Ka, Kw = ka / kr, kw / kn
    H = only_zero(lambda H: H - Kw / H - HA_0 * Ka / (Ka + H), 1e-8, 1)
    return [(HA_0 * H / (Ka + H), HA_0 * Ka / (Ka + H), H, Kw / H)]


def _reactor_state(T):
    """The concentration at the temperature T, and the coolant's temperature that holds the reactor there."""
    k = 7.2e10 * np.exp(-8750 / T)
    return 1 / (1 + k), T - (350 - T + 5e4 / 239 * k / (1 + k)) / (5e4 / 23900)


ENTRIES = [
    Entry(
        "receptor_binding",
        "Lauffenburger and Linderman 1993; mol/L, seconds",
        """
        v = kon*L*R - koff*C
        L' = -v
        R' = -v
        C' = v
        """,
        {"kon": 1.2e6, "koff": 2e-3, "R": 3e-11, "C": 0},
        {"L": [1e-12, 1e-10, 1e-8, 1e-6]},
        totals=["L + C", "R + C"],
        equilibria=_binding,
        bifurcations=lambda: [],
        runs=[Run(600), Run(36000, "equilibrium")],
    ),
    Entry(
        "enzyme_mechanism",
        "Michaelis and Menten 1913, Briggs and Haldane 1925; mol/L, seconds",
        """
        S' = -k1*E*S + k_1*C
        E' = -k1*E*S + (k_1 + k2)*C
        C' = k1*E*S - (k_1 + k2)*C
        P' = k2*C
        """,
        {"k1": 1e8, "k_1": 1e3, "k2": 100, "E": 1e-9, "C": 0, "P": 0},
        {"S": [1e-6, 1e-4, 1e-3]},
        totals=["E + C", "S + C + P"],
        equilibria=lambda E_0, S_0: [(0, E_0, 0, S_0)],
        runs=[Run(3000)],
    ),
    Entry(
        "robertson",
        "Robertson 1966; the final state is that of the Bari test set",
        """
        A' = -0.04*A + 1e4*B*C
        B' = 0.04*A - 1e4*B*C - k*B^2
        C' = k*B^2
        """,
        {"A": 1, "B": 0, "C": 0},
        {"k": [3e7]},
        totals=["A + B + C"],
        equilibria=lambda: [(0, 0, 1)],
        runs=[Run(40), Run(1e11, final=[2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050])],
    ),
    Entry(
        "brusselator",
        "Prigogine and Lefever 1968; scaled",
        """
        X' = A - (B + 1)*X + X^2*Y
        Y' = B*X - X^2*Y
        """,
        {"A": 1, "X": 0, "Y": 0},
        {"B": [0.5, 1.5, 3, 5]},
        equilibria=lambda A, B: [(A, B / A)],
        bifurcations=lambda A: [("hopf", 1 + A**2)],
        runs=[Run(200, ["equilibrium", "equilibrium", "cycle", "cycle"])],
    ),
    Entry(
        "oregonator",
        "Field and Noyes 1974; mol/L, seconds",
        """
        X' = k1*A*Y - k2*X*Y + k3*A*X - 2*k4*X^2
        Y' = -k1*A*Y - k2*X*Y + f*k5*Z
        Z' = k3*A*X - k5*Z
        """,
        {"k1": 1.34, "k2": 1.6e9, "k3": 8e3, "k4": 4e7, "k5": 1, "A": 0.06, "X": 5e-11, "Y": 3e-7, "Z": 5e-8},
        {"f": [0.3, 1, 3]},
        equilibria=_oregonator,
        runs=[Run(500, ["equilibrium", "cycle", "equilibrium"], period=lambda: About(302.9 * 0.161))],
    ),
    Entry(
        "schloegl",
        "Schlögl 1972, with the values of Gillespie 1992; molecules, seconds",
        "X' = c1*A*X^2/2 - c2*X^3/6 + c3*B - c4*X",
        {"c1": 3e-7, "c2": 1e-4, "c3": 1e-3, "c4": 3.5, "A": 1e5, "X": 250},
        {"B": [5e4, 2e5, 4e5]},
        equilibria=lambda c1, c2, c3, c4, A, B: [
            (x,) for x in real_roots(c1 * A * X**2 / 2 - c2 * X**3 / 6 + c3 * B - c4 * X)
        ],
        bifurcations=lambda c1, c2, c3, c4, A: folds(
            lambda x: (c4 * x + c2 * x**3 / 6 - c1 * A * x**2 / 2) / c3, 1, 1e3
        ),
    ),
    Entry(
        "zero_order_ultrasensitivity",
        "Goldbeter and Koshland 1981; mol/L, seconds. A second root lies beyond one pole or the other",
        "W' = V1*(WT - W)/(K1 + WT - W) - V2*W/(K2 + W)",
        {"WT": 1e-6, "K1": 1e-8, "K2": 1e-8, "V2": 1e-8, "W": 0},
        {"V1": [2e-9, 9e-9, 1.1e-8, 5e-8]},
        poles=["K1 + WT - W"],
        equilibria=lambda V1, V2, K1, K2, WT: [(WT * switched_share(V1, V2, K1 / WT, K2 / WT),)],
        bifurcations=lambda: [],
        runs=[Run(8000, "equilibrium")],
    ),
    Entry(
        "saturated_pathway",
        "Heinrich and Schuster 1996; mmol/L, minutes. An enzyme that is slower than the supply leaves no steady state",
        """
        v(S, Vmax, Km) = Vmax*S/(Km + S)
        S1' = v0 - v(S1, V1, 0.05)
        S2' = v(S1, V1, 0.05) - v(S2, V2, 0.4)
        """,
        {"v0": 0.2, "S1": 0, "S2": 0},
        {"V1": [0.1, 0.21, 1], "V2": [0.15, 0.6]},
        equilibria=lambda v0, V1, V2: [(0.05 * v0 / (V1 - v0), 0.4 * v0 / (V2 - v0))],
        runs=[Run(30)],
    ),
    Entry(
        "radon_daughters",
        "Bateman 1910; atoms, seconds. From radon-222 to lead-210",
        """
        k[i] = log(2)/half_life[i]  for i in 1..5
        N[1]' = -k[1]*N[1]
        N[i]' = k[i-1]*N[i-1] - k[i]*N[i]  for i in 2..5
        N[6]' = k[5]*N[5]
        """,
        {"half_life": [330350, 186, 1608, 1194, 1.64e-4], "N": 0, "N[1]": 1e9},
        {},
        totals=["sum(N[i] for i in 1..6)"],
        equilibria=lambda: [(0, 0, 0, 0, 0, 1e9)],
        runs=[Run(3600, exact=_bateman), Run(3e7, exact=_bateman)],
    ),
    Entry(
        "cluster_growth",
        "Becker and Döring 1935; mol/L, seconds",
        """
        J[i] = a*c[1]*c[i] - b*c[i+1]  for i in 1..n-1
        c[1]' = -J[1] - sum(J[j] for j in 1..n-1)
        c[i]' = J[i-1] - J[i]  for i in 2..n-1
        c[n]' = J[n-1]
        """,
        {"n": 5, "a": 1e5, "c": 0, "c[1]": 2e-6},
        {"b": [1e-3, 0.1, 100]},
        totals=["sum(i*c[i] for i in 1..n)"],
        equilibria=lambda n, a, b: _clusters(n, a, b, 2e-6),
        runs=[Run(20)],
    ),
    Entry(
        "batch_culture",
        "Monod 1949; cells and grams of glucose per litre, hours",
        """
        B' = mu*S/(Ks + S)*B
        S' = -mu*S/(Ks + S)*B/Y
        """,
        {"mu": 0.9, "Ks": 0.004, "B": 1e6, "S": 0.2},
        {"Y": [5e11, 2e12]},
        totals=["B + Y*S"],
        equilibria=lambda Y, B_0, S_0: [(0, S_0 + B_0 / Y), (B_0 + Y * S_0, 0)],
        runs=[Run(13.2, tolerance=1e-3)],
    ),
    Entry(
        "acetic_acid",
        "Eigen 1964; mol/L, seconds. One total is the charge, with weights of both signs",
        """
        HA' = kr*H*A - ka*HA
        A' = ka*HA - kr*H*A
        H' = ka*HA - kr*H*A + kw - kn*H*OH
        OH' = kw - kn*H*OH
        """,
        {"ka": 7.8e5, "kr": 4.5e10, "kw": 1.4e-3, "kn": 1.4e11, "A": 0, "H": 1e-7, "OH": 1e-7},
        {"HA": [1e-7, 1e-4, 0.1]},
        totals=["HA + A", "H - A - OH"],
        equilibria=_weak_acid,
        runs=[Run(1, "equilibrium")],
    ),
    Entry(
        "exothermic_reactor",
        "Aris and Amundson 1958, with the values of Henson and Seborg 1997; mol/L, kelvin, minutes",
        """
        k = 7.2e10*exp(-8750/T)
        CA' = q/V*(1 - CA) - k*CA
        T' = q/V*(350 - T) - dH/(rho*Cp)*k*CA + UA/(V*rho*Cp)*(Tc - T)
        """,
        {"q": 100, "V": 100, "dH": -5e4, "rho": 1000, "Cp": 0.239, "UA": 5e4, "CA": 0.5, "T": 350},
        {"Tc": [290, 300, 305, 315]},
        equilibria=lambda Tc: [(_reactor_state(T)[0], T) for T in zeros(lambda T: _reactor_state(T)[1] - Tc, 200, 600)],
        bifurcations=lambda: [*folds(lambda T: _reactor_state(T)[1], 200, 600), ("hopf", About(306.2))],
        runs=[Run(60, ["equilibrium", "cycle", "equilibrium"], grid={"Tc": [290, 305, 315]})],
    ),
]
