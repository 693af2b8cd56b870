"""Each optimizer must visit the same points as its published rules, written member by member.

Chance is frozen: every scalar draw is `u`, every vector draw is `U`, every random index is 1
and every normal draw is `Z`. Several values of `u` reach all the branches.
"""

from math import ceil, cos, exp, pi, sin, sqrt, tan

import numpy as np
import pytest
from numpy.linalg import norm

from calibration.optimizers import OPTIMIZERS, Minimisation, make_optimizer
from calibration.optimizers.levy import levy_steps

N, D, T = 6, 7, 9
EPS = np.finfo(float).eps
START = np.random.default_rng(0).random((N, D))
U = np.array([0.15, 0.62, 0.93, 0.41, 0.07, 0.78, 0.33])
Z = np.array([-1.2, 0.4, 2.0, -0.3, 0.9, -2.2, 1.1])
LEVY = 0.01 * 0.6965745025577 * Z / abs(Z) ** (1 / 1.5)


class FrozenChance:
    def __init__(self, u):
        self.u, self.started, self.shuffles = u, False, 0
        self.bit_generator = self

    def random(self, shape=()):
        if not self.started:
            self.started = True
            return START.copy()
        return np.zeros(shape) + (U if np.atleast_1d(shape)[-1:].tolist() == [D] else self.u)

    def random_raw(self, shape):
        return np.tile(U * 2**32, (*shape[:-1], 2)).astype(np.uint32).view(np.uint64)

    def standard_normal(self, shape):
        return np.zeros(shape) + Z

    def integers(self, high, size=()):
        return np.ones(size, dtype=int)

    def permutation(self, n):
        self.shuffles += 1
        return np.roll(np.arange(n), 0 if n != N else self.shuffles % 2)


def bowl(x):
    return ((x - np.linspace(0.2, 0.9, D)) ** 2).sum(axis=-1)


def clip(x):
    return np.clip(x, 0, 1)


class Swarm:
    def __init__(self, x=START):
        self.seen, self.x, self.g, self.best = [], x.copy(), None, np.inf
        self.sweep()

    def cost(self, y):
        self.seen.append(y.copy())
        return bowl(y)

    def crown(self):
        if min(self.f) < self.best:
            self.g, self.best = self.x[np.argmin(self.f)].copy(), min(self.f)

    def sweep(self):
        self.f = np.array([self.cost(x) for x in self.x])
        self.crown()

    def place(self, i, y):
        self.x[i], self.f[i] = clip(y), self.cost(clip(y))
        self.crown()

    def attempt(self, i, y):
        cost = self.cost(clip(y))
        if accepted := cost <= self.f[i]:
            self.x[i], self.f[i] = clip(y), cost
        return accepted


def rank(s, leaders, costs):
    for x, f in zip(s.x, s.f, strict=True):
        for k in range(len(costs)):
            if max(costs[:k], default=-1) < f < costs[k]:
                leaders[k], costs[k] = x.copy(), f


def pso(s, u):
    v, p = np.zeros((N, D)), s.x.copy()
    for _ in range(2, T + 1):
        for i, x in enumerate(s.x):
            v[i] = np.clip(0.9 * v[i] + 2 * U * (p[i] - x) + 2 * U * (s.g - x), -0.5, 0.5)
            s.place(i, x + v[i])
            p[i] = min(p[i], s.x[i], key=bowl)


def cso(s, u):
    for _ in range(2, T + 1):
        for i, x in enumerate(s.x):
            s.attempt(i, x + LEVY * (x - s.g))
        old = s.x.copy()
        for i in range(N):
            s.attempt(i, old[i] + u * (U < 0.25) * (old[i - 1] - old[i]))
        s.crown()


def fa(s, u):
    alpha = 1
    for _ in range(2, T + 1):
        alpha *= 0.97
        s.x, s.f = s.x[np.argsort(s.f, kind="stable")], np.sort(s.f)
        for i, j in np.ndindex(N, N):
            if s.f[j] < s.f[i]:
                gap = s.x[j] - s.x[i]
                s.place(i, s.x[i] + exp(-(norm(gap) ** 2)) * gap + alpha * (U - 0.5))


def ba(s, u):
    v, loud, pulse = np.zeros((N, D)), np.full(N, 1 + u), np.full(N, u)
    for t in range(2, T + 1):
        v += (s.x - s.g) * 2 * u
        walk = s.g + (2 * U - 1) * loud.mean()
        for i in range(N):
            y = walk if u > pulse[i] else s.x[i] + v[i]
            if u >= loud[i]:
                s.cost(clip(y))
            elif s.attempt(i, y):
                loud[i], pulse[i] = 0.9 * loud[i], u * (1 - exp(-0.9 * t))
        s.crown()


def fpo(s, u):
    for _ in range(2, T + 1):
        old = s.x.copy()
        for i, x in enumerate(old):
            s.attempt(i, x + LEVY * (x - s.g) if u < 0.8 else x + u * (old[1] - old[3]))
        s.crown()


def whale(s, x, u, a, turn):
    A = a * (2 * u - 1)
    if u >= 0.5:
        return s.g + abs(s.g - x) * exp(turn) * cos(2 * pi * turn)
    z = s.g if abs(A) < 1 else s.x[1]
    return z - A * abs(2 * u * z - x)


def woa(s, u):
    for t in range(2, T + 1):
        for x in s.x:
            x[:] = clip(whale(s, x, u, 2 - 2 * t / T, 2 * u - 1))
        s.sweep()


def bwoa(s, u):
    s.__init__(1.0 * (START < 0.5))
    for k in range(T - 1):
        for x in s.x:
            w = whale(s, x, u, 2 - 2 * k / T, 1 - (2 + k / T) * u)
            x[:] = 1 / (1 + np.exp(-w)) > U
        s.sweep()


def gwo(s, u):
    leaders, costs = s.x[np.argsort(s.f)[:3]], sorted(s.f)[:3]
    for t in range(2, T + 1):
        for x in s.x:
            a = 2 - 2 * t / T
            x[:] = clip(sum(G - a * (2 * U - 1) * abs(2 * U * G - x) for G in leaders) / 3)
        s.sweep()
        rank(s, leaders, costs)


def ewoa(s, u):
    pool, A = [], min(0.5 + 0.1 * tan(pi * (u - 0.5)), 1)

    def near():
        return min(s.g) + (max(s.g) - min(s.g)) * U

    def feed(positions):
        for w in positions:
            slot = slice(len(pool), None) if len(pool) < 9 else slice(1, 2)
            pool[slot] = [tuple(np.where(U < 0.5, near(), w))]
        pool[:] = dict.fromkeys(pool)

    feed(s.x[np.argsort(s.f)[-3:]])
    for t in range(1, T + 1):
        old, before, turn = s.x.copy(), s.f.copy(), 1 - (2 + t / T) * U
        for i, x in enumerate(old):
            if i == t % 2:
                y = U - near()
            elif u < 0.5:
                y = s.g - A * abs(2 * u * s.g - pool[1])
            else:
                y = s.g + abs(s.g - x) * np.exp(turn) * np.cos(2 * pi * turn)
            s.attempt(i, np.select([y < 0, y > 1], [x / 2, (x + 1) / 2], y))
        s.crown()
        feed(old[s.f < before])


def hho(s, u):
    for t in range(1, T + 1):
        m, g, E, J = s.x.mean(axis=0), s.g, 2 * (2 * u - 1) * (1 - t / T), 2 * (1 - u)
        for i, x in enumerate(s.x):
            if abs(E) >= 1:
                x[:] = clip(s.x[1] - u * abs(s.x[1] - 2 * u * x) if u >= 0.5 else g - m - u * u)
            elif u >= 0.5:
                x[:] = clip(g - x - E * abs(J * g - x) if abs(E) >= 0.5 else g - E * abs(g - x))
            else:
                y = g - E * abs(J * g - (x if abs(E) >= 0.5 else m))
                s.attempt(i, y)
                s.attempt(i, y + U * LEVY)
        if t < T:
            s.sweep()


def aso(s, u):
    v = np.tile(U, (N, 1))
    for t in range(1, T):
        M = np.exp(-(s.f - min(s.f)) / (max(s.f) - min(s.f)))
        S = s.x[np.argsort(-M, kind="stable")[: ceil(N - (N - 2) * sqrt(t / T))]]
        for i, x in enumerate(s.x):
            F = 0
            for other in S:
                h = norm(x - other) / (norm(x - S.mean(axis=0)) + EPS)
                h = np.clip(h, 1.1 + 0.1 * sin(pi * t / (2 * T)), 1.24)
                P = (1 - (t - 1) / T) ** 3 * (6 * h**-7 - 12 * h**-13)
                F += U * P * (other - x) / (norm(x - other) + EPS)
            v[i] = U * v[i] + exp(-20 * t / T) * (50 * F + 0.2 * (s.g - x)) * M.sum() / M[i]
        s.x = clip(s.x + v)
        s.sweep()


def eo(s, u):
    leaders, costs, old = np.zeros((4, D)), [np.inf] * 4, s.x.copy()
    for t in range(1, T):
        rank(s, leaders, costs)
        old = np.array([min(pair, key=bowl) for pair in zip(s.x, old, strict=True)])
        F = 2 * np.sign(U - 0.5) * (np.exp(-U * (1 - t / T) ** (t / T)) - 1)
        e, c = leaders[1], 0.5 * u * (u >= 0.5)
        s.x = clip(e + (old - e) * F + c * (e - U * old) * F * (1 - F) / U)
        s.sweep()


def ssa(s, u):
    for t in range(1, T):
        s.x[0] = clip(s.g + 2 * exp(-((4 * t / T) ** 2)) * (2 * U - 1))
        for i in range(1, N):
            s.x[i] = (s.x[i] + s.x[i - 1]) / 2
        s.sweep()


def aoa(s, u):
    for t in range(1, T + 1):
        moa, mop = 0.2 + 0.8 * t / T, 1 - (t / T) ** 0.2
        for i in range(N):
            scaled = np.where(U < 0.5, 0.499 * s.g / (mop + EPS), 0.499 * s.g * mop)
            s.attempt(i, np.where(moa > U, scaled, s.g + np.sign(U - 0.5) * 0.499 * mop))
            s.crown()


def wso(s, u):
    # Equal draws cancel in the weight |2u - u - u|, so only the schooling moves the sharks.
    for t in range(1, T + 1):
        for i, d in np.ndindex(N, D):
            if U[d] < 1 - exp(-t / T):
                z = s.g[d] + (2 * u - 1) * u * abs(s.g[d] - s.x[i, d])
                s.x[i, d] = z if i == 0 else u * (z + s.x[i - 1, d]) / 2
        s.x = clip(s.x)
        s.sweep()


def visited(name, rng, parameters):
    seen = []
    run = Minimisation(lambda x: seen.extend(x.copy()) or bowl(x), D, N, T, rng)
    make_optimizer(name, parameters).minimize(run)
    return np.array(seen), run.best


@pytest.mark.parametrize("u", [0.08, 0.36, 0.58, 0.91])
@pytest.mark.parametrize("name", OPTIMIZERS)
def test_it_visits_the_points_that_its_rules_give(name, u):
    expected = Swarm()
    globals()[name](expected, u)
    seen, best = visited(name, FrozenChance(u), {"schooling": 1} if name == "wso" else {})
    np.testing.assert_allclose(seen, expected.seen, atol=1e-7)
    np.testing.assert_allclose(best, expected.g, atol=1e-7)


def test_sharks_swim_by_the_published_constants():
    class Cycling(FrozenChance):
        def random(self, shape=()):
            if shape == (N, 1):
                self.shuffles += 1
                self.u = [0.5, 0.9, 0.2, 0.3, 0.25][self.shuffles % 5]
            return super().random(shape)

    s, v, p = Swarm(), 0, START.copy()
    for _ in range(T):
        v = 0.718808 * v + (1.8 - 0.2 - 0.3) / 1.5 * (p[1] - s.x)
        s.x = clip(s.x + v / 0.899268)
        s.sweep()
        p = np.where((s.f < bowl(p))[:, None], s.x, p)
    np.testing.assert_allclose(visited("wso", Cycling(0), {})[0], s.seen, atol=1e-4)


def test_levy_steps_have_mantegnas_scale():
    np.testing.assert_allclose(levy_steps(FrozenChance(0), (D,), 1.5), LEVY)
