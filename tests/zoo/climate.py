"""Climate, oceans and the atmosphere."""

import numpy as np

from zoo.algebra import X, folds, only_zero, positive_roots, real_roots, zeros
from zoo.entry import Entry, Run


def _sunlight_for(T, epsilon, sigma):
    return 4 * epsilon * sigma * T**4 / (0.5 + 0.2 * np.tanh((T - 265) / 10))


def _stommel(R, delta, λ):
    """At the rate of flow q, y = 1/(1 + q) and x = delta/(delta + q). The flow may go either way."""
    density = R * delta * (1 + X) - (delta + X)
    flows = [q for side in (-1, 1) for q in positive_roots(λ * X * (1 + X) * (delta + X) - side * density)]
    return [(delta / (delta + q), 1 / (1 + q)) for q in flows]


def _daisies(L, S, sigma, q, gamma):
    def bare_temperature(albedo):
        return (S * L * (1 - albedo) / sigma) ** 0.25

    def alone(own):
        def excess(area):
            albedo = 0.5 + (own - 0.5) * area
            growth = 1 - 0.003265 * (295.5 - q * (albedo - own) - bare_temperature(albedo)) ** 2
            return (1 - area) * growth - gamma

        return zeros(excess, 0, 1)

    # Together they grow equally fast, so their temperatures lie q/4 either side of the best.
    covered = 1 - gamma / (1 - 0.003265 * (q / 4) ** 2)
    albedo = only_zero(lambda albedo: q * (albedo - 0.5) + bare_temperature(albedo) - 295.5, -1, 0.99)
    both = (covered / 2 + 2 * (albedo - 0.5), covered / 2 - 2 * (albedo - 0.5))
    return [(0, 0), *[(area, 0) for area in alone(0.75)], *[(0, area) for area in alone(0.25)], both]


def _carbon(pulse, revelle):
    def boxes(M):
        return 600 * (M / 900) ** revelle, M, 40 * M

    return [boxes(only_zero(lambda M: sum(boxes(M)) - 37500 - pulse, 0, 2000))]


def _ozone(j1, k2, j3, k4, M):
    product, forming = j1 * 0.21 * M / k4, k2 * 0.21 * M * M
    (O3,) = positive_roots(j3 * X**2 + k4 * product * X - forming * product)
    return [(product / O3, O3)]


def _two_layers(t, F, λ, γ, C, C0):
    rates, modes = np.linalg.eig([[-(λ + γ) / C, γ / C], [γ / C0, -γ / C0]])
    weights = modes * np.linalg.solve(modes, [F / λ, F / λ])
    return weights @ -np.expm1(np.multiply.outer(rates, t))


def _lorenz_84(a, b, F, G):
    spread = (1 - X) ** 2 + (b * X) ** 2
    return [(x, G * (1 - x) / spread(x), G * b * x / spread(x)) for x in real_roots(a * (F - X) * spread - G**2)]


ENTRIES = [
    Entry(
        "ice_albedo_feedback",
        "Budyko 1969, Sellers 1969, as in Kaper and Engler 2013; kelvin, watts per square metre, seconds",
        """
        nonnegative T
        albedo = 0.5 - 0.2*tanh((T - 265)/10)
        T' = (S/4*(1 - albedo) - epsilon*sigma*T^4)/C
        """,
        {"epsilon": 0.6, "sigma": 5.67e-8, "C": 4e8, "T": 288},
        {"S": [1000, 1368, 2000]},
        equilibria=lambda S, epsilon, sigma: [
            (T,) for T in zeros(lambda T: _sunlight_for(T, epsilon, sigma) - S, 1, 400)
        ],
        bifurcations=lambda epsilon, sigma: folds(lambda T: _sunlight_for(T, epsilon, sigma), 1, 400),
        runs=[Run(1.5e10, "equilibrium", grid={"S": [1368], "T": [250, 275]})],
    ),
    Entry(
        "thermohaline_boxes",
        "Stommel 1961; scaled",
        """
        f = (R*x - y)/λ
        x' = delta*(1 - x) - abs(f)*x
        y' = 1 - y - abs(f)*y
        """,
        {"R": 2, "delta": 1 / 6, "x": 0, "y": 0},
        {"λ": [0.05, 0.2, 0.5]},
        equilibria=_stommel,
        bifurcations=lambda R, delta: folds(lambda q: (1 / (1 + q) - R * delta / (delta + q)) / q, 0.01, 100),
        runs=[Run(60, "equilibrium")],
    ),
    Entry(
        "convection",
        "Lorenz 1963, with the exponent of Sprott 2003; scaled",
        """
        X' = sigma*(Y - X)
        Y' = r*X - Y - X*Z
        Z' = X*Y - b*Z
        """,
        {"sigma": 10, "b": 8 / 3, "X": 0, "Y": 1, "Z": 0},
        {"r": [0.5, 10, 28]},
        signed={"X": 10, "Y": 10, "Z": 20},
        equilibria=lambda r, b: [(0, 0, 0), *[(x, x, r - 1) for x in real_roots(X**2 - b * (r - 1))]],
        bifurcations=lambda sigma, b: [("branch", 1), *[("hopf", sigma * (sigma + b + 3) / (sigma - b - 1))] * 2],
        runs=[Run(60, "equilibrium", grid={"r": [0.5, 10]}), Run(600, "chaos", grid={"r": [28]}, exponent=0.9056)],
    ),
    Entry(
        "westerlies_and_eddies",
        "Lorenz 1984; scaled, in units of five days",
        """
        X' = -Y^2 - Z^2 - a*X + a*F
        Y' = X*Y - b*X*Z - Y + G
        Z' = b*X*Y + X*Z - Z
        """,
        {"a": 0.25, "b": 4, "G": 1, "X": 2.4, "Y": 1, "Z": 0},
        {"F": [1, 4.2, 8]},
        signed={"X": 1, "Y": 1, "Z": 1},
        equilibria=_lorenz_84,
        runs=[Run(2, tolerance=3e-4)],
    ),
    Entry(
        "daisyworld",
        "Watson and Lovelock 1983; shares of the ground, kelvin",
        """
        x = 1 - white - black
        A = 0.5*x + 0.75*white + 0.25*black
        Te = (S*L*(1 - A)/sigma)^0.25
        beta(T) = max(0, 1 - 0.003265*(295.5 - T)^2)
        white' = white*(x*beta(q*(A - 0.75) + Te) - gamma)
        black' = black*(x*beta(q*(A - 0.25) + Te) - gamma)
        """,
        {"S": 917, "sigma": 5.67e-8, "q": 20, "gamma": 0.3, "white": 0.01, "black": 0.01},
        {"L": [0.55, 0.68, 1, 1.45]},
        equilibria=_daisies,
        runs=[Run(400, "equilibrium")],
    ),
    Entry(
        "ocean_carbon_uptake",
        "Bolin and Eriksson 1959; gigatonnes of carbon, years",
        """
        revelle = 9.5
        into_sea = 0.1*(A - 600*(M/900)^revelle)
        sinking = 0.05*M - 0.00125*D
        A' = -into_sea
        M' = into_sea - sinking
        D' = sinking
        A(0) = 600 + pulse
        """,
        {"M": 900, "D": 36000},
        {"pulse": [100, 5000], "revelle": [1, 9.5]},
        totals=["A + M + D"],
        equilibria=_carbon,
        runs=[Run(20000, "equilibrium")],
    ),
    Entry(
        "stratospheric_ozone",
        "Chapman 1930; molecules per cubic centimetre, seconds",
        """
        nonnegative O, O3
        O2 = 0.21*M
        O' = 2*j1*O2 - k2*O*O2*M + j3*O3 - k4*O*O3
        O3' = k2*O*O2*M - j3*O3 - k4*O*O3
        """,
        {"j1": 3e-11, "k2": 1.1e-33, "j3": 7e-4, "k4": 9e-16, "O": 0, "O3": 0},
        {"M": [8e16, 4e17, 2e18]},
        equilibria=_ozone,
        runs=[Run(1e6)],
    ),
    Entry(
        "two_layer_warming",
        "Held and others 2010, with the values of Geoffroy and others 2013; kelvin above the start, years",
        """
        T' = (F - λ*T - γ*(T - T0))/C
        T0' = γ*(T - T0)/C0
        """,
        {"λ": 1.13, "γ": 0.74, "C": 7.3, "C0": 106, "T": 0, "T0": 0},
        {"F": [-3, 1e-6, 6.9]},
        signed={"T": 1e-6, "T0": 1e-6},
        equilibria=lambda F, λ: [(F / λ, F / λ)],
        runs=[Run(150, exact=_two_layers)],
    ),
    Entry(
        "glacial_cycles",
        "Maasch and Saltzman 1990; anomalies of ice, carbon dioxide and deep water, in units of 10,000 years",
        """
        x' = -x - y
        y' = -p*z + r*y + s*z^2 - z^2*y
        z' = -q*(x + z)
        """,
        {"p": 1, "q": 1.2, "s": 0.8, "x": 0.5, "y": 0.5, "z": 0.5},
        {"r": [0.2, 0.8, 0.9, 1.3]},
        signed={"x": 1, "y": 1, "z": 1},
        equilibria=lambda p, r, s: [(0, 0, 0), *[(x, -x, -x) for x in real_roots(X**2 + s * X + p - r)]],
        runs=[Run(300, ["equilibrium", "cycle"], grid={"r": [0.2, 0.8]})],
    ),
    Entry(
        "ring_of_latitude",
        "Lorenz 1996; scaled, in units of five days",
        """
        X[1]' = (X[2] - X[K-1])*X[K] - X[1] + F
        X[2]' = (X[3] - X[K])*X[1] - X[2] + F
        X[k]' = (X[k+1] - X[k-2])*X[k-1] - X[k] + F  for k in 3..K-1
        X[K]' = (X[1] - X[K-2])*X[K-1] - X[K] + F
        """,
        {"K": 12, "X": 0, "X[3]": 1},
        {"F": [0.5, 8]},
        signed={"X": 1},
        runs=[Run(1)],
    ),
]
