"""Points of codimension two to 30 digits, from SymPy's derivatives and mpmath's linear algebra."""

import itertools

import mpmath as mp
import sympy as sp


class Oracle:
    """The defining conditions of a model, given as SymPy expressions in `states` and two `parameters`."""

    def __init__(self, slopes, states, parameters):
        self.size, arguments = len(states), [*states, *parameters]
        first = sp.Matrix(slopes).jacobian(states)
        u, v, w = (sp.Matrix(sp.symbols(f"{name}0:{self.size}", cls=sp.Dummy)) for name in "uvw")
        second = (first * u).jacobian(states) * v
        self.f, self.jacobian = (sp.lambdify(arguments, x, "mpmath", cse=True) for x in (sp.Matrix(slopes), first))
        self.second = sp.lambdify([*arguments, *u, *v], second, "mpmath", cse=True)
        self.third = sp.lambdify([*arguments, *u, *v, *w], second.jacobian(states) * w, "mpmath", cse=True)

    def _nearest(self, z, target):
        values, left, right = mp.eig(self.jacobian(*z), left=True, right=True)
        k = min(range(self.size), key=lambda k: target(values[k]))
        return values[k], left[k, :], right[:, k]

    def cusp(self, z):
        value, left, right = self._nearest(z, abs)
        right /= max(right, key=abs)
        return value, (left * self.second(*z, *right, *right))[0] / (left * right)[0]

    def bogdanov_takens(self, z):
        a, b, *_ = sorted(mp.eig(self.jacobian(*z), right=False), key=abs)
        return a + b, a * b

    def zero_hopf(self, z):
        return self._nearest(z, abs)[0], self._nearest(z, lambda x: abs(x.real) + (x.imag < 1e-3))[0]

    def double_hopf(self, z):
        return sorted((x for x in mp.eig(self.jacobian(*z), right=False) if x.imag > 1e-3), key=lambda x: x.imag)

    def bautin(self, z):
        value, p, q = self._nearest(z, lambda x: abs(x.real) + 1e9 * (x.imag < 1e-9))
        jacobian, q = self.jacobian(*z), q / mp.norm(q)
        h11 = mp.lu_solve(-jacobian, self.second(*z, *q, *q.conjugate()))
        h20 = mp.lu_solve(2j * value.imag * mp.eye(self.size) - jacobian, self.second(*z, *q, *q))
        terms = self.third(*z, *q, *q, *q.conjugate()) + 2 * self.second(*z, *q, *h11)
        return value, (p * (terms + self.second(*z, *q.conjugate(), *h20)))[0] / (p * q)[0]

    def solve(self, kind, guess):
        """The states and parameters at which the conditions of this kind hold, by Newton's method from `guess`."""

        def conditions(*z):
            return [mp.re(x) for x in itertools.chain(self.f(*z), getattr(self, kind)(z))]

        with mp.workdps(30):
            return [float(x) for x in mp.findroot(conditions, list(map(float, guess)), tol=1e-34)]
