"""Infections, in populations and within a host."""

import numpy as np

from zoo.algebra import X, folds, real_roots, zeros
from zoo.entry import Entry, Run


def _sirs(beta, gamma, omega, S_0, I_0):
    N = S_0 + I_0
    S = N * gamma / beta
    return [(N, 0, 0), (S, (N - S) * omega / (gamma + omega), (N - S) * gamma / (gamma + omega))]


def _seir(N, mu, beta, sigma, gamma):
    S = N * (sigma + mu) * (gamma + mu) / (beta * sigma)
    E = mu * (N - S) / (sigma + mu)
    infectious = sigma * E / (gamma + mu)
    return [(N, 0, 0, 0), (S, E, infectious, gamma * infectious / mu)]


def _dengue(b, beta_h, beta_v, mu_h, mu_v, gamma, Nh, Sv_0):
    to_host, to_vector, leaving = b * beta_h / Nh, b * beta_v / Nh, gamma + mu_h
    gain = to_host * to_vector * Sv_0
    Ih = (gain * Nh - leaving * mu_v) / (leaving * (to_vector + gain / mu_h))
    Iv = Sv_0 * to_vector * Ih / (to_vector * Ih + mu_v)
    return [(Nh, 0, 0, Sv_0, 0), (Nh - leaving * Ih / mu_h, Ih, gamma * Ih / mu_h, Sv_0 - Iv, Iv)]


def _vaccination(beta, gamma, phi, theta, sigma, N):
    """In shares, S = gamma/beta - sigma*V and S + V = 1 - I give S and V, and V' = 0 leaves a quadratic in I."""
    V = (1 - X - gamma / beta) / (1 - sigma)
    S = 1 - X - V
    endemic = real_roots(phi * S - sigma * beta * X * V - theta * V)
    return N * np.array([(theta / (theta + phi), 0, phi / (theta + phi)), *[(S(i), i, V(i)) for i in endemic]])


def _vaccination_events(gamma, phi, theta, sigma):
    def beta_at(force):
        S, V = sigma * force + theta, phi
        return force + gamma * (S + V) / (S + sigma * V)

    return [("branch", beta_at(0)), *folds(beta_at, 1e-4, 100)]


def _stages(n, mu, beta, gamma):
    stay = 1 / (n * gamma + mu)
    shares = stay * (n * gamma * stay) ** np.arange(n)  # the time that a case spends in each stage
    S = 1 / (beta * shares.sum())
    return [(1, *[0] * n), (S, *(mu * (1 - S) * shares))]


def _nonlinear_incidence(beta, p, gamma, omega):
    ratio = gamma / omega
    endemic = zeros(lambda i: beta * i ** (p - 1) * (1 - (1 + ratio) * i) - gamma, 1e-12, 1)
    return [(1, 0, 0), *[(1 - (1 + ratio) * i, i, ratio * i) for i in endemic]]


ENTRIES = [
    Entry(
        "boarding_school_influenza",
        "Kermack and McKendrick 1927, with the values of Murray 1989; boys, days",
        """
        dS/dt = -r*S*I
        dI/dt = r*S*I - a*I
        dR/dt = a*I
        S(0) = N - I0
        I(0) = I0
        """,
        {"a": 0.44, "N": 763, "I0": 1, "R": 0},
        {"r": [4e-4, 2.18e-3, 1e-2]},
        totals=["S + I + R"],
        continuum=True,
        runs=[Run(15, transient=0), Run(400, "equilibrium")],
    ),
    Entry(
        "sis_threshold_population",
        "Hethcote 1976; people, days",
        """
        beta = 2e-6
        gamma = 0.1
        S' = -beta*S*I + gamma*I
        I' = beta*S*I - gamma*I
        S(0) = N - 10
        """,
        {"I": 10},
        {"N": [1e4, 4e4, 1e5, 1e6]},
        totals=["S + I"],
        equilibria=lambda N, beta, gamma: [(N, 0), (gamma / beta, N - gamma / beta)],
        bifurcations=lambda beta, gamma: [("branch", gamma / beta)],
        runs=[
            Run(
                120,
                grid={"N": [1e5], "gamma": [0.05, 0.15, 0.6]},
                exact=lambda t, N, beta, gamma, I_0: [
                    N - (cases := (K := N - gamma / beta) / (1 + (K / I_0 - 1) * np.exp(-beta * K * t))),
                    cases,
                ],
            )
        ],
    ),
    Entry(
        "waning_immunity",
        "Hethcote 1976; people, days",
        """
        N = S + I + R
        λ = beta*I/N
        S' = -λ*S + omega*R
        I' = λ*S - gamma*I
        R' = gamma*I - omega*R
        """,
        {"gamma": 0.2, "omega": 1 / 180, "S": 8.3e7, "I": 100, "R": 0},
        {"beta": [0.15, 0.3, 1.2]},
        totals=["S + I + R"],
        equilibria=_sirs,
        bifurcations=lambda gamma: [("branch", gamma)],
        runs=[Run(8000, "equilibrium")],
    ),
    Entry(
        "measles_in_a_virgin_population",
        "Anderson and May 1991; people, days. After the first wave the cases fall below 1e-30, and then return",
        """
        S' = mu*N - beta*S*I/N - mu*S
        E' = beta*S*I/N - (sigma + mu)*E
        I' = sigma*E - (gamma + mu)*I
        R' = gamma*I - mu*R
        S(0) = N - 1
        """,
        {"N": 5e6, "mu": 1 / (70 * 365), "sigma": 1 / 8, "gamma": 1 / 5, "E": 0, "I": 1, "R": 0},
        {"beta": [0.15, 1, 3]},
        equilibria=_seir,
        bifurcations=lambda mu, sigma, gamma: [("branch", (sigma + mu) * (gamma + mu) / sigma)],
        runs=[
            Run(6000, grid={"beta": [2, 3]}, transient=500, tolerance=1e-3, negligible=1e-100),
            Run(8e5, "equilibrium", grid={"beta": [3], "I": [0, 1]}, negligible=1e-100),
        ],
    ),
    Entry(
        "seasonal_measles",
        "Aron and Schwartz 1984; shares of the population, years",
        """
        beta = beta0*(1 + beta1*cos(2*pi*t))
        S' = mu - beta*S*I - mu*S
        E' = beta*S*I - (mu + alpha)*E
        I' = alpha*E - (mu + gamma)*I
        """,
        {"mu": 0.02, "alpha": 35.84, "gamma": 100, "beta0": 1800, "S": 0.056, "E": 5e-4, "I": 2e-4},
        {"beta1": [0.03, 0.2]},
        runs=[Run(120, "cycle", period=lambda beta1: 1 if beta1 < 0.1 else 2)],
    ),
    Entry(
        "malaria",
        "Ross 1911, Macdonald 1957; infected shares of people and mosquitoes, days",
        """
        x' = m*a*b*y*(1 - x) - r*x
        y' = a*c*x*(1 - y) - mu*y
        """,
        {"a": 0.3, "b": 0.5, "c": 0.5, "r": 0.01, "mu": 0.12, "x": 1e-6, "y": 0},
        {"m": [0.01, 0.1, 2, 40]},
        equilibria=lambda m, a, b, c, r, mu: [
            (0, 0),
            (x := (m * a * a * b * c - r * mu) / (a * c * (m * a * b + r)), a * c * x / (a * c * x + mu)),
        ],
        bifurcations=lambda a, b, c, r, mu: [("branch", r * mu / (a * a * b * c))],
        runs=[Run(6000, "equilibrium")],
    ),
    Entry(
        "dengue",
        "Bailey 1975, Esteva and Vargas 1998; people, mosquitoes, days",
        """
        Sh' = mu_h*(Sh + Ih + Rh) - b*beta_h*Sh*Iv/Nh - mu_h*Sh
        Ih' = b*beta_h*Sh*Iv/Nh - (gamma + mu_h)*Ih
        Rh' = gamma*Ih - mu_h*Rh
        Sv' = mu_v*(Sv + Iv) - b*beta_v*Sv*Ih/Nh - mu_v*Sv
        Iv' = b*beta_v*Sv*Ih/Nh - mu_v*Iv
        Sh(0) = Nh - 1
        """,
        {"b": 0.5, "beta_h": 0.75, "beta_v": 1, "mu_h": 4.57e-5, "mu_v": 0.25, "gamma": 0.1428, "Nh": 1e4}
        | {"Ih": 1, "Rh": 0, "Iv": 0},
        {"Sv": [500, 5000, 20000]},
        totals=["Sh + Ih + Rh", "Sv + Iv"],
        equilibria=_dengue,
        bifurcations=lambda b, beta_h, beta_v, mu_h, mu_v, gamma, Nh: [
            ("branch", Nh * mu_v * (gamma + mu_h) / (b * b * beta_h * beta_v))
        ],
        runs=[Run(150)],
    ),
    Entry(
        "virus_dynamics",
        "Nowak and Bangham 1996; cells and virions per millilitre, days",
        """
        x' = lambda - d*x - beta*x*v
        y' = beta*x*v - a*y
        v' = k*y - u*v
        """,
        {"lambda": 1e4, "d": 0.01, "a": 0.7, "k": 100, "u": 13, "x": 1e6, "y": 0, "v": 1e-6},
        {"beta": [2e-8, 2e-7, 8e-7]},
        equilibria=lambda lambda_, d, a, k, u, beta: [
            (lambda_ / d, 0, 0),
            (x := a * u / (beta * k), y := (lambda_ - d * x) / a, k * y / u),
        ],
        bifurcations=lambda lambda_, d, a, k, u: [("branch", a * u * d / (lambda_ * k))],
        runs=[Run(60, transient=0)],
    ),
    Entry(
        "backward_bifurcation",
        "Kribs-Zaleta and Velasco-Hernández 2000; people, years",
        """
        S' = -beta*S*I/N - phi*S + gamma*I + theta*V
        I' = beta*(S + sigma*V)*I/N - gamma*I
        V' = phi*S - sigma*beta*V*I/N - theta*V
        S(0) = N - I0
        I(0) = I0
        """,
        {"gamma": 12, "phi": 3, "theta": 0.1, "sigma": 0.05, "N": 1e5, "I0": 10, "V": 0},
        {"beta": [20, 110, 130, 200]},
        totals=["S + I + V"],
        equilibria=_vaccination,
        bifurcations=_vaccination_events,
    ),
    Entry(
        "gamma_distributed_infectious_period",
        "Lloyd 2001; shares of the population, years",
        """
        force = beta*sum(I[j] for j in 1..n)
        S' = mu - force*S - mu*S
        I[1]' = force*S - (n*gamma + mu)*I[1]
        I[i]' = n*gamma*I[i-1] - (n*gamma + mu)*I[i]  for i in 2..n
        """,
        {"n": 6, "mu": 0.02, "gamma": 73, "S": 0.2, "I": 0, "I[1]": 1e-6},
        {"beta": [50, 500, 1000]},
        equilibria=_stages,
        runs=[Run(0.4)],
    ),
    Entry(
        "nonlinear_incidence",
        "Liu, Hethcote and Levin 1987; shares of the population, weeks",
        """
        S' = -beta*I^p*S + omega*R
        I' = beta*I^p*S - gamma*I
        R' = gamma*I - omega*R
        """,
        {"p": 1.5, "gamma": 1, "omega": 2, "S": 0.9, "I": 0.1, "R": 0},
        {"beta": [2, 4, 30]},
        totals=["S + I + R"],
        equilibria=_nonlinear_incidence,
        bifurcations=lambda p, gamma, omega: folds(
            lambda i: gamma / (i ** (p - 1) * (1 - (1 + gamma / omega) * i)), 0.01, 0.6
        ),
        runs=[Run(100, "equilibrium")],
    ),
]
