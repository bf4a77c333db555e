"""Populations and their resources."""

import numpy as np

from zoo.algebra import X, folds, lotka_volterra, only_zero, real_roots
from zoo.entry import Entry, Run


def _tilman(S1, S2, D):
    """A species holds the resource that limits it at its break-even level, and the other stays above its own."""
    high, low, supply = D / (1 - D), 0.4 * D / (1 - D), np.array([S1, S2])
    needs, uses = np.array([[high, low], [low, high]]), np.array([[0.2, 0.1], [0.1, 0.2]])
    alone = [min((supply - need) / use) for need, use in zip(needs, uses, strict=True)]
    return [
        (0, 0, S1, S2),
        (alone[0], 0, *(supply - alone[0] * uses[0])),
        (0, alone[1], *(supply - alone[1] * uses[1])),
        (*np.linalg.solve(uses.T, supply - high), high, high),
    ]


def _hastings_powell(a1, b1, a2, b2, d1, d2):
    x, y = d1 / (a1 - b1 * d1), d2 / (a2 - b2 * d2)
    chain = real_roots((1 - X) * (1 + b1 * X) - a1 * y)
    return [
        (0, 0, 0),
        (1, 0, 0),
        (x, (1 - x) * (1 + b1 * x) / a1, 0),
        *[(x, y, (a1 * x / (1 + b1 * x) - d1) * (1 + b2 * y) / a2) for x in chain],
    ]


def _plankton(total, Vm, ks, m, Rm, Λ, γ, g):
    least, P = ks * m / (Vm - m), -np.log(1 - g / ((1 - γ) * Rm)) / Λ

    def Z(N):
        return (Vm * N / (ks + N) - m) * P * (1 - γ) / g

    N = only_zero(lambda N: N + P + Z(N) - total, -0.99 * ks, total + 1)
    return [(total, 0, 0), (least, total - least, 0), (N, P, Z(N))]


def _sigmoid_grazing(r, K, a, H, h, e, d):
    R = H * (d / (e * a - d)) ** (1 / h)
    return [(0, 0), (K, 0), (R, e * r * R * (1 - R / K) / d)]


ENTRIES = [
    Entry(
        "spruce_budworm",
        "Ludwig, Jones and Holling 1978; larvae per acre, years",
        "dN/dt = r*N*(1 - N/K) - B*N^2/(A^2 + N^2)",
        {"r": 1.52, "B": 43200, "A": 15500, "N": 1000},
        {"K": [5e4, 1.5e5, 2e5, 6e5]},
        equilibria=lambda r, K, A, B: [(0,), *[(N,) for N in real_roots(r * (1 - X / K) * (A**2 + X**2) - B * X)]],
        bifurcations=lambda r, A, B: folds(lambda N: N / (1 - B * N / (r * (A**2 + N**2))), 1e3, 1e6),
        runs=[Run(400, "equilibrium", grid={"K": [1.5e5], "N": [1, 2e4, 6e4]})],
    ),
    Entry(
        "hare_and_lynx",
        "Lotka 1925, Volterra 1926; animals, years",
        """
        H' = a*H - b*H*L
        L' = d*H*L - c*L
        """,
        {"b": 2.8e-5, "c": 0.8, "d": 2.4e-5, "H": 30000, "L": 4000},
        {"a": [0.3, 0.55]},
        equilibria=lambda a, b, c, d: [(0, 0), (c / d, a / b)],
        runs=[Run(150, "cycle", neutral=True)],
    ),
    Entry(
        "paradox_of_enrichment",
        "Rosenzweig and MacArthur 1963; grams of carbon per litre, days",
        """
        A' = r*A*(1 - A/K) - g*Z*A/(A + H)
        Z' = e*g*Z*A/(A + H) - m*Z
        """,
        {"r": 0.5, "g": 0.4, "H": 1.64e-4, "e": 0.6, "m": 0.15, "A": 1e-4, "Z": 1e-5},
        {"K": [1.5e-4, 4.5e-4, 1e-3, 3e-3]},
        equilibria=lambda r, K, g, H, e, m: [
            (0, 0),
            (K, 0),
            (A := m * H / (e * g - m), r * (1 - A / K) * (A + H) / g),
        ],
        bifurcations=lambda g, H, e, m: [("branch", A := m * H / (e * g - m)), ("hopf", H + 2 * A)],
        runs=[Run(2400, ["equilibrium", "equilibrium", "cycle", "cycle"])],
    ),
    Entry(
        "essential_resources",
        "Tilman 1982; days",
        """
        f1 = min(R1/(R1 + 1), R2/(R2 + 0.4))
        f2 = min(R1/(R1 + 0.4), R2/(R2 + 1))
        N1' = N1*(f1 - D)
        N2' = N2*(f2 - D)
        R1' = D*(S1 - R1) - 0.2*f1*N1 - 0.1*f2*N2
        R2' = D*(S2 - R2) - 0.1*f1*N1 - 0.2*f2*N2
        """,
        {"D": 0.25, "S2": 10, "N1": 1, "N2": 1, "R1": 10, "R2": 10},
        {"S1": [0.1, 0.25, 3, 12, 24]},
        equilibria=_tilman,
    ),
    Entry(
        "inhibited_chemostat",
        "Andrews 1968; grams per litre, hours",
        """
        mu = mu_max*S/(Ks + S + S^2/Ki)
        S' = D*(S_in - S) - mu*B/Y
        B' = (mu - D)*B
        """,
        {"mu_max": 1, "Ks": 0.03, "Ki": 2, "S_in": 5, "Y": 0.5, "S": 0, "B": 0.5},
        {"D": [0.1, 0.5, 0.75, 0.9]},
        equilibria=lambda mu_max, Ks, Ki, S_in, Y, D: [
            (S_in, 0),
            *[(S, Y * (S_in - S)) for S in real_roots(D * (Ks + X + X**2 / Ki) - mu_max * X)],
        ],
        bifurcations=lambda mu_max, Ks, Ki, S_in: [
            ("branch", mu_max * S_in / (Ks + S_in + S_in**2 / Ki)),
            ("fold", mu_max / (1 + 2 * np.sqrt(Ks / Ki))),
        ],
        runs=[Run(12)],
    ),
    Entry(
        "three_species_chain",
        "Hastings and Powell 1991; scaled",
        """
        f1(u) = a1*u/(1 + b1*u)
        f2(u) = a2*u/(1 + b2*u)
        x' = x*(1 - x) - f1(x)*y
        y' = f1(x)*y - f2(y)*z - d1*y
        z' = f2(y)*z - d2*z
        """,
        {"a1": 5, "a2": 0.1, "b2": 2, "d1": 0.4, "d2": 0.01, "x": 0.8, "y": 0.2, "z": 8},
        {"b1": [2, 3]},
        equilibria=_hastings_powell,
        runs=[
            Run(40000, "chaos", grid={"b1": [3]}, exponent=0.0068),
            Run(600, "cycle", grid={"b1": [3]}, values={"z": 0}),
        ],
    ),
    Entry(
        "competition_and_colonisation",
        "Tilman 1994, with the habitat loss of Tilman, May, Lehman and Nowak 1994; shares of sites, years",
        "p[i]' = c[i]*p[i]*(1 - D - sum(p[j] for j in 1..i)) - m*p[i] - sum(c[j]*p[j]*p[i] for j in 1..i-1)"
        " for i in 1..n",
        {"n": 4, "c": [0.025, 0.04, 0.07, 0.15], "m": 0.02, "p": 0.05},
        {"D": [0, 0.3, 0.6, 0.9]},
        equilibria=lambda c, m, D: lotka_volterra(
            np.multiply(c, 1 - D) - m, -np.diag(c) - np.tril(np.add.outer(c, c), -1)
        ),
        runs=[Run(1000)],
    ),
    Entry(
        "closed_plankton",
        "Franks, Wroblewski and Flierl 1986; micromoles of nitrogen per litre, days",
        """
        uptake = Vm*N*P/(ks + N)
        grazing = Rm*Z*(1 - exp(-Λ*P))
        N' = -uptake + m*P + g*Z + γ*grazing
        P' = uptake - m*P - grazing
        Z' = (1 - γ)*grazing - g*Z
        N(0) = total - 0.02
        """,
        {"Vm": 2, "ks": 1, "m": 0.1, "Rm": 1.5, "Λ": 1, "γ": 0.3, "g": 0.2, "P": 0.015, "Z": 0.005},
        {"total": [0.04, 0.15, 0.6, 2]},
        totals=["N + P + Z"],
        equilibria=_plankton,
        runs=[Run(30)],
    ),
    Entry(
        "theta_logistic",
        "Gilpin and Ayala 1973; flies, weeks",
        "N' = r*N*(1 - (N/K)^θ)",
        {"r": 1.5, "K": 1330, "N": 2},
        {"θ": [0.35, 1, 2.7]},
        equilibria=lambda K: [(0,), (K,)],
        runs=[Run(8, exact=lambda t, r, K, θ, N_0: [K / (1 + ((K / N_0) ** θ - 1) * np.exp(-r * θ * t)) ** (1 / θ)])],
    ),
    Entry(
        "sigmoid_grazing",
        "Real 1977; individuals per square metre, days",
        """
        f(u) = a*u^h/(H^h + u^h)
        R' = r*R*(1 - R/K) - f(R)*C
        C' = e*f(R)*C - d*C
        """,
        {"r": 0.3, "a": 2.7, "H": 80, "h": 1.2, "e": 0.66, "d": 0.18, "R": 155, "C": 10},
        {"K": [5, 12, 40, 700]},
        equilibria=_sigmoid_grazing,
        runs=[Run(1000, "equilibrium", grid={"K": [40], "C": [0, 1e-9]})],
    ),
    Entry(
        "doomsday",
        "von Foerster, Mora and Amiot 1960; people, years. It grows without bound after 68 years",
        "N' = a*N^(1 + 1/k)",
        {"a": 3.9e-12, "k": 0.99},
        {"N": [1e9, 3e9]},
        runs=[
            Run(60, exact=lambda t, a, k, N_0: [(N_0 ** (-1 / k) - a * t / k) ** -k]),
            Run(100, "failed", grid={"N": [3e9]}),
        ],
    ),
]
