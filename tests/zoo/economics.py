"""Growth, business cycles, markets and games."""

import numpy as np

from zoo.entry import Entry, Run


def _ramsey(alpha, delta, rho):
    k = (alpha / (rho + delta)) ** (1 / (1 - alpha))
    return [(k, k**alpha - delta * k), (delta ** (1 / (alpha - 1)), 0)]


ENTRIES = [
    Entry(
        "solow_growth",
        "Solow 1956; dollars per worker, years",
        "k' = s*A*k^alpha - (n + delta)*k",
        {"A": 1500, "alpha": 0.33, "n": 0.01, "delta": 0.05, "k": 1e4},
        {"s": [0.05, 0.2, 0.4]},
        singular=[(0,)],
        equilibria=lambda s, A, alpha, n, delta: [((s * A / (n + delta)) ** (1 / (1 - alpha)),)],
        runs=[
            Run(
                800,
                "equilibrium",
                exact=lambda t, s, A, alpha, n, delta, k_0: [
                    ((c := s * A / (n + delta)) + (k_0 ** (1 - alpha) - c) * np.exp((alpha - 1) * (n + delta) * t))
                    ** (1 / (1 - alpha))
                ],
            )
        ],
    ),
    Entry(
        "optimal_saving",
        "Ramsey 1928, Cass 1965, Koopmans 1965; years. The steady state that matters is a saddle",
        """
        k' = k^alpha - delta*k - c
        c' = c*(alpha*k^(alpha - 1) - delta - rho)/theta
        """,
        {"alpha": 0.3, "delta": 0.05, "theta": 2, "k": 2, "c": 0.5},
        {"rho": [0.01, 0.04]},
        singular=[(0, 0)],
        equilibria=_ramsey,
        runs=[Run(100)],
    ),
    Entry(
        "growth_cycle",
        "Goodwin 1967, with the Phillips curve of Keen 1995; wage share and employment rate, years",
        """
        phillips = phi1/(1 - λ)^2 - phi0
        ω' = ω*(phillips - alpha)
        λ' = λ*((1 - ω)/nu - alpha - beta - delta)
        """,
        {"phi0": 0.04, "phi1": 6.4e-5, "alpha": 0.025, "beta": 0.02, "delta": 0.01, "ω": 0.8, "λ": 0.95},
        {"nu": [2.5, 3]},
        poles=["1 - λ"],
        equilibria=lambda phi0, phi1, alpha, beta, delta, nu: [
            (0, 0),
            (1 - nu * (alpha + beta + delta), 1 - np.sqrt(phi1 / (phi0 + alpha))),
        ],
        runs=[Run(240, "cycle", neutral=True, tolerance=1e-3)],
    ),
    Entry(
        "product_diffusion",
        "Bass 1969; households, years",
        """
        nonnegative N
        p = 0.03
        q = 0.38
        N' = (p + q*N/m)*(m - N)
        """,
        {"m": 1.6e7, "N": 0},
        {"p": [1e-4, 0.03], "q": [0.1, 0.38]},
        equilibria=lambda m: [(m,)],
        runs=[Run(15, exact=lambda t, p, q, m: [m * -np.expm1(-(p + q) * t) / (1 + q / p * np.exp(-(p + q) * t))])],
    ),
    Entry(
        "hawks_and_doves",
        "Maynard Smith and Price 1973, with the dynamics of Taylor and Jonker 1978; shares of the players",
        """
        constraint x + y = 1
        hawk = (V - C)/2*x + V*y
        dove = V/2*y
        mean = x*hawk + y*dove
        x' = x*(hawk - mean)
        y' = y*(dove - mean)
        """,
        {"V": 50, "x": 0.1, "y": 0.9},
        {"C": [20, 100, 400]},
        totals=["x + y"],
        equilibria=lambda V, C: [(1, 0), (0, 1), (V / C, 1 - V / C)],
        bifurcations=lambda V: [("branch", V)],
        runs=[Run(4, "equilibrium")],
    ),
    Entry(
        "rock_paper_scissors",
        "Zeeman 1980, as in Hofbauer and Sigmund 1998; shares of the players",
        """
        constraint x + y + z = 1
        fx = win*z - y
        fy = win*x - z
        fz = win*y - x
        mean = x*fx + y*fy + z*fz
        x' = x*(fx - mean)
        y' = y*(fy - mean)
        z' = z*(fz - mean)
        """,
        {"x": 0.5, "y": 0.25, "z": 0.25},
        {"win": [0.5, 1, 2]},
        totals=["x + y + z"],
        equilibria=lambda: [*np.eye(3), [1 / 3] * 3],
        runs=[Run(200, ["cycle", "equilibrium"], grid={"win": [1, 2]}, neutral=True)],
    ),
    Entry(
        "trade_cycle",
        "Kaldor 1940, Chang and Smyth 1971; income and capital as deviations, years",
        """
        investment = atan(Y) - gamma*K
        Y' = alpha*(investment - s*Y)
        K' = investment - delta*K
        """,
        {"s": 0.3, "gamma": 0.4, "delta": 0.1, "Y": 0.1, "K": 0},
        {"alpha": [0.3, 2, 10]},
        signed={"Y": 1, "K": 1},
        equilibria=lambda: [(0, 0)],
        bifurcations=lambda s, delta, gamma: [("hopf", (gamma + delta) / (1 - s))],
        runs=[Run(400, ["equilibrium", "cycle", "cycle"])],
    ),
    Entry(
        "open_access_fishery",
        "Gordon 1954, Smith 1968; tonnes, boat-days, dollars, years",
        """
        B' = r*B*(1 - B/K) - q*E*B
        E' = k*E*(price*q*B - cost)
        """,
        {"r": 0.7, "K": 8e6, "q": 3e-6, "cost": 4000, "k": 1e-4, "B": 8e6, "E": 100},
        {"price": [100, 250, 1500]},
        equilibria=lambda r, K, q, price, cost: [(0, 0), (K, 0), (B := cost / (price * q), r * (1 - B / K) / q)],
        bifurcations=lambda K, q, cost: [("branch", cost / (q * K))],
        runs=[Run(800, "equilibrium")],
    ),
    Entry(
        "specie_flow",
        "Hume 1752, as in Dornbusch 1973; price levels of two countries, years. Their gold is conserved",
        """
        surplus = k*((P2/P1)^eta - 1)
        P1' = V1/Y1*surplus
        P2' = -V2/Y2*surplus
        """,
        {"k": 2e6, "eta": 1.5, "V1": 4, "V2": 2.5, "Y2": 3e8, "P1": 1.6, "P2": 1},
        {"Y1": [1e7, 1e8, 1e9]},
        totals=["Y1/V1*P1 + Y2/V2*P2"],
        equilibria=lambda Y1, V1, Y2, V2, P1_0, P2_0: [[np.average([P1_0, P2_0], weights=[Y1 / V1, Y2 / V2])] * 2],
        runs=[Run(600, "equilibrium")],
    ),
]
