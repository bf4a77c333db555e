"""Gene expression and signalling."""

import numpy as np

from zoo.algebra import X, folds, only_zero, positive_roots, real_roots, switched_share, zeros
from zoo.entry import Entry, Run


def _toggle(alpha1, alpha2, beta, K, eta, IPTG):
    def u(v):
        return alpha1 / (1 + v**beta)

    return [(u(v), v) for v in zeros(lambda v: alpha2 / (1 + u(v) / (1 + IPTG / K) ** eta) - v, 1e-3, 20)]


def _mutual_repression(a, n):
    """Off the diagonal the states come in a mirrored pair. Dividing by u - middle removes the root on it."""

    def other(u):
        return a / (1 + u**n)

    middle = only_zero(lambda u: other(u) - u, 0, a)
    low = zeros(lambda u: (other(other(u)) - u) / (u - middle), 1e-30, middle * (1 - 1e-5))
    return [(middle, middle), *[(u, other(u)) for u in low], *[(other(u), u) for u in low]]


def _repressilator_hopf(alpha0, beta, n):
    """The loop's gain G at the Hopf point solves (beta + 1)^2/beta = 3*G^2/(4 - 2*G)."""
    (G,) = positive_roots((beta + 1) ** 2 / beta * (4 - 2 * X) - 3 * X**2)
    p = only_zero(lambda p: (p - alpha0) * n * p ** (n - 1) / (1 + p**n) - G, alpha0, 100)
    return [("hopf", (p - alpha0) * (1 + p**n))]


def _goodwin(a, b, n):
    z = only_zero(lambda z: a / (1 + z**n) - b**3 * z, 0, a / b**3)
    return [(b * b * z, b * z, z)]


def _goodwin_hopf(a, b):
    """With equal rates of decay, the secant condition is n*z^n/(1 + z^n) = 8, so z^n = 8/(n - 8)."""
    return [("hopf", only_zero(lambda n: a * (n - 8) / n - b**3 * (8 / (n - 8)) ** (1 / n), 8.001, 30))]


def _mitosis(vi, vd, kd, Kd, Kc, VM1, V2, VM3, V4, K):
    def cascade(C):
        M = switched_share(VM1 * C / (Kc + C), V2, K, K)
        return C, M, switched_share(VM3 * M, V4, K, K)

    return [cascade(only_zero(lambda C: vi - vd * cascade(C)[2] * C / (Kd + C) - kd * C, 0, vi / kd))]


def _mapk(V1, Ki, n):
    """Each tier rises with the one above it, and the last inhibits the first, so there is one steady state."""

    def tier(rate, back):
        def forms(single):
            """Each of the two cycles balances. A form that cannot keep up stands at a huge value."""
            share = single / (15 + single)
            needed = np.array([back * share / rate, rate * share / back])
            none, double = 15 * needed / np.maximum(1 - needed, 1e-9)
            return none, single, double

        return forms(only_zero(lambda single: sum(forms(single)) - 300, 0, 300))

    def cascade(output):
        top = 100 * switched_share(V1 / (1 + (output / Ki) ** n), 0.25, 0.1, 0.08)
        middle = tier(0.025 * top, 0.75)
        return 100 - top, top, *middle, *tier(0.025 * middle[2], 0.5)

    return [cascade(only_zero(lambda output: cascade(output)[-1] - output, 0, 300))]


ENTRIES = [
    Entry(
        "toggle_switch",
        "Gardner, Cantor and Collins 2000; the inducer in mol/L",
        """
        u' = alpha1/(1 + v^beta) - u
        v' = alpha2/(1 + (u/(1 + IPTG/K)^eta)^gamma) - v
        """,
        {"alpha1": 156.25, "alpha2": 15.6, "beta": 2.5, "gamma": 1, "K": 2.9618e-5, "eta": 2.0015, "u": 150, "v": 0},
        {"IPTG": [1e-6, 2e-5, 1e-4, 1e-2]},
        equilibria=_toggle,
        bifurcations=lambda alpha1, alpha2, beta, K, eta: folds(
            lambda v: K * ((alpha1 / (1 + v**beta) / (alpha2 / v - 1)) ** (1 / eta) - 1), 0.01, 15
        ),
        runs=[Run(100, "equilibrium")],
    ),
    Entry(
        "mutual_repression",
        "Cherry and Adler 2000; scaled",
        """
        n = 3
        u' = a/(1 + v^n) - u
        v' = a/(1 + u^n) - v
        """,
        {"u": 1, "v": 0},
        {"a": [1, 2.5, 40, 900]},
        equilibria=_mutual_repression,
        bifurcations=lambda n: [("branch", n * (n - 1) ** (-(n + 1) / n))],
        runs=[Run(8, grid={"a": [40], "n": [1, 2.5, 4]})],
    ),
    Entry(
        "repressilator",
        "Elowitz and Leibler 2000; scaled",
        """
        f(p) = alpha/(1 + p^n) + alpha0
        m_lacI' = -m_lacI + f(p_cI)
        m_tetR' = -m_tetR + f(p_lacI)
        m_cI' = -m_cI + f(p_tetR)
        p_lacI' = -beta*(p_lacI - m_lacI)
        p_tetR' = -beta*(p_tetR - m_tetR)
        p_cI' = -beta*(p_cI - m_cI)
        """,
        {"alpha0": 0.216, "beta": 0.2, "n": 2, "m_lacI": 0, "m_tetR": 20, "m_cI": 0}
        | {"p_lacI": 0, "p_tetR": 0, "p_cI": 0},
        {"alpha": [2, 216]},
        equilibria=lambda alpha, alpha0, n: [[only_zero(lambda p: alpha / (1 + p**n) + alpha0 - p, 0, 1e3)] * 6],
        bifurcations=_repressilator_hopf,
        runs=[Run(900, ["equilibrium", "cycle"])],
    ),
    Entry(
        "goodwin_oscillator",
        "Goodwin 1965, Griffith 1968; hours. The axis is the Hill exponent",
        """
        x' = a/(1 + z^n) - b*x
        y' = x - b*y
        z' = y - b*z
        """,
        {"a": 1, "b": 0.4, "x": 0, "y": 0, "z": 0},
        {"n": [1, 3.5, 14]},
        equilibria=_goodwin,
        bifurcations=_goodwin_hopf,
        runs=[Run(500, ["equilibrium", "equilibrium", "cycle"])],
    ),
    Entry(
        "positive_feedback",
        "Griffith 1968, as in Strogatz 1994; scaled",
        """
        x' = -a*x + y
        y' = x^2/(1 + x^2) - b*y
        """,
        {"b": 1, "x": 1, "y": 0.5},
        {"a": [0.1, 0.45, 0.7]},
        equilibria=lambda a, b: [(0, 0), *[(x, a * x) for x in real_roots(a * b * (1 + X**2) - X)]],
        bifurcations=lambda b: [("fold", 1 / (2 * b))],
        runs=[Run(300, "equilibrium")],
    ),
    Entry(
        "negative_autoregulation",
        "Rosenfeld, Elowitz and Alon 2002; mol/L, minutes. The quadratic's other root lies beyond the pole",
        "x' = beta/(1 + x/k) - alpha*x",
        {"k": 1e-8, "alpha": 0.0116, "x": 0},
        {"beta": [1e-12, 1e-9, 1e-6]},
        equilibria=lambda beta, k, alpha: [(k * u,) for u in real_roots(X * (1 + X) - beta / (alpha * k))],
        runs=[Run(60)],
    ),
    Entry(
        "incoherent_feed_forward_loop",
        "Mangan and Alon 2003; mol/L, minutes",
        """
        on(u, K) = (u/K)^H/(1 + (u/K)^H)
        off(u, K) = 1/(1 + (u/K)^H)
        X' = beta - alpha*X
        Y' = beta*on(X, 1e-8) - alpha*Y
        Z' = beta*on(X, 1e-8)*off(Y, 3e-8) - alpha*Z
        """,
        {"beta": 2e-9, "alpha": 0.02, "X": 0, "Y": 0, "Z": 0},
        {"H": [0.7, 1.5, 4]},
        equilibria=lambda beta, alpha, H: [
            (x := beta / alpha, y := x / (1 + (1e-8 / x) ** H), y / (1 + (y / 3e-8) ** H))
        ],
        runs=[Run(200, transient=0)],
    ),
    Entry(
        "small_rna_titration",
        "Levine, Zhang, Kuhlman and Hwa 2007; nmol/L, minutes",
        """
        nonnegative m, s
        m' = alpha_m - beta_m*m - k*m*s
        s' = alpha_s - beta_s*s - k*m*s
        """,
        {"alpha_s": 1, "beta_m": 0.1, "beta_s": 0.02, "k": 0.02, "m": 0, "s": 0},
        {"alpha_m": [0.01, 0.9, 10]},
        equilibria=lambda alpha_m, alpha_s, beta_m, beta_s, k: [
            (m, alpha_s / (beta_s + k * m))
            for m in real_roots((alpha_m - beta_m * X) * (beta_s + k * X) - k * alpha_s * X)
        ],
    ),
    Entry(
        "mitotic_oscillator",
        "Goldbeter 1991; micromol/L and active shares, minutes",
        """
        V1 = VM1*C/(Kc + C)
        V3 = VM3*M
        C' = vi - vd*X*C/(Kd + C) - kd*C
        M' = V1*(1 - M)/(K + 1 - M) - V2*M/(K + M)
        X' = V3*(1 - X)/(K + 1 - X) - V4*X/(K + X)
        """,
        {"vi": 0.025, "vd": 0.25, "kd": 0.01, "Kd": 0.02, "Kc": 0.5, "VM1": 3, "V2": 1.5, "VM3": 1, "V4": 0.5}
        | {"C": 0.01, "M": 0.01, "X": 0.01},
        {"K": [0.005, 10]},
        poles=["K + 1 - M", "K + 1 - X"],
        equilibria=_mitosis,
        runs=[Run(300, "cycle", grid={"K": [0.005]})],
    ),
    Entry(
        "mapk_cascade",
        "Kholodenko 2000; nmol/L, seconds",
        """
        v1 = V1*MKKK/((1 + (MAPK_PP/Ki)^n)*(10 + MKKK))
        v2 = 0.25*MKKK_P/(8 + MKKK_P)
        v3 = 0.025*MKKK_P*MKK/(15 + MKK)
        v4 = 0.025*MKKK_P*MKK_P/(15 + MKK_P)
        v5 = 0.75*MKK_PP/(15 + MKK_PP)
        v6 = 0.75*MKK_P/(15 + MKK_P)
        v7 = 0.025*MKK_PP*MAPK/(15 + MAPK)
        v8 = 0.025*MKK_PP*MAPK_P/(15 + MAPK_P)
        v9 = 0.5*MAPK_PP/(15 + MAPK_PP)
        v10 = 0.5*MAPK_P/(15 + MAPK_P)
        MKKK' = v2 - v1
        MKKK_P' = v1 - v2
        MKK' = v6 - v3
        MKK_P' = v3 + v5 - v4 - v6
        MKK_PP' = v4 - v5
        MAPK' = v10 - v7
        MAPK_P' = v7 + v9 - v8 - v10
        MAPK_PP' = v8 - v9
        """,
        {"V1": 2.5, "n": 1, "MKKK": 100, "MKKK_P": 0, "MKK": 300, "MKK_P": 0, "MKK_PP": 0}
        | {"MAPK": 300, "MAPK_P": 0, "MAPK_PP": 0},
        {"Ki": [9, 300]},
        totals=["MKKK + MKKK_P", "MKK + MKK_P + MKK_PP", "MAPK + MAPK_P + MAPK_PP"],
        equilibria=_mapk,
        runs=[Run(20000, ["cycle", "equilibrium"])],
    ),
]
