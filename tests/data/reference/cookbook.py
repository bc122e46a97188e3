"""Writes cookbook.json: seeded samples with outliers, their gamma estimates and standard errors.

The densities are SciPy's where it has them. The power integrals are closed forms or plain sums, so
nothing is shared with the library's quadrature. Run it with NumPy and SciPy installed.
"""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

A = 0.3
CLEAN, OUTLIERS = 180, 20
rng = np.random.default_rng(11)


def log_beta(alpha):
    return special.gammaln(alpha).sum() - special.gammaln(alpha.sum())


def dirichlet_h(alpha):
    return log_beta((1 + A) * (alpha - 1) + 1) - (1 + A) * log_beta(alpha)


def extreme_h(t):
    order = 1 + A * (1 + t[2])
    return special.gammaln(order) - order * np.log(1 + A) - A * np.log(t[1])


def mixture(t, x):
    first, second = stats.norm.logpdf(x[:, 0], t[2], t[4]), stats.norm.logpdf(x[:, 0], t[3], t[5])
    return np.logaddexp(np.log(t[0]) + first, np.log(t[1]) + second)


def summed_h(log_density, nodes, volume):
    return lambda t: special.logsumexp((1 + A) * log_density(t, nodes)) + np.log(volume)


def student(t):
    return stats.multivariate_t(t[:2], [[t[2], t[3]], [t[3], t[4]]], t[5], seed=rng)


def student_h(t):
    area = 2 * np.pi * np.sqrt(t[2] * t[4] - t[3] ** 2)
    return np.log(t[5] / ((t[5] + 2) * (1 + A) - 2)) - A * np.log(area)


TORUS = np.array(list(itertools.product(np.arange(96) * 2 * np.pi / 96, repeat=2)))
TORUS_CELL = (2 * np.pi / 96) ** 2


def sine(t, x):
    def exponent(x):
        u, v = (x - t[:2]).T
        return t[2] * np.cos(u) + t[3] * np.cos(v) + t[4] * np.sin(u) * np.sin(v)

    return exponent(x) - special.logsumexp(exponent(TORUS)) - np.log(TORUS_CELL)


def sine_sample(t):
    x = rng.uniform(0, 2 * np.pi, (100 * CLEAN, 2))
    return x[np.log(rng.random(len(x))) < sine(t, x) - sine(t, t[None, :2])][:CLEAN]


TABLES = np.array([(*c, 30 - sum(c)) for c in itertools.product(range(31), repeat=3) if sum(c) <= 30])


def multinomial(t, x):
    return stats.multinomial.logpmf(x, 30, t)


UPPER = np.triu_indices(5)
SPHERE_AREA = 8 * np.pi**2 / 3


def matrix(t):
    upper = np.zeros((5, 5))
    upper[UPPER] = t
    return upper + np.triu(upper, 1).T


def angular(t, x):
    square = np.sum(x * np.linalg.solve(matrix(t), x.T).T, axis=1)
    return -np.log(SPHERE_AREA) - np.linalg.slogdet(matrix(t))[1] / 2 - 2.5 * np.log(square)


def angular_h(t):
    """From a fractional moment of a normal quadratic form, by its Laplace transform."""
    values, order, step = np.linalg.eigvalsh(matrix(t)), 2.5 * A, 0.25
    s = np.exp(np.arange(-160, 60, step))
    rest = -np.expm1(-np.log1p(2 * np.outer(s, values)).sum(axis=1) / 2)
    moment = order / special.gamma(1 - order) * step * np.sum(rest * s**-order)
    radial = 2**order * special.poch(2.5, order)
    return np.log(moment / radial) - A * (np.log(SPHERE_AREA) + np.log(values).sum() / 2)


def directions(covariance, count):
    x = rng.multivariate_normal(np.zeros(5), covariance, count)
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def free_basis(size, tied):
    """The changes of the parameters that keep the sum of the tied entries."""
    basis = np.eye(size)
    if not tied:
        return basis
    basis[tied[-1], tied[:-1]] = -1
    return np.delete(basis, tied[-1], axis=1)


def jacobian(function, at, step):
    return np.stack([(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))], -1)


def fitted(name, truth, log_density, h, clean, outliers, tied=(), unit=1.0):
    rows = np.concatenate([np.reshape(clean, (CLEAN, -1)), np.reshape(outliers, (OUTLIERS, -1))])
    rows = np.array([[float(f"{x:.12g}") for x in row] for row in rows])
    basis = np.reshape(unit, (-1, 1)) * free_basis(len(truth), list(tied))

    def losses(z):
        t = truth + basis @ z
        return -np.exp(A * log_density(t, rows) - A * h(t) / (1 + A)) / A

    def gradient(z):
        return jacobian(losses, z, 1e-5).mean(axis=0)

    near = optimize.minimize(
        lambda z: losses(z).mean(),
        np.zeros(basis.shape[1]),
        jac=gradient,
        method="trust-exact",
        hess=lambda z: jacobian(gradient, z, 3e-4),
        options={"initial_trust_radius": 0.02, "max_trust_radius": 0.3},
    )
    root = near.x
    for _ in range(4):
        root = root - np.linalg.solve(jacobian(gradient, root, 3e-4), gradient(root))
    hessian = jacobian(gradient, root, 3e-4)
    influence = np.linalg.solve(hessian, jacobian(losses, root, 1e-5).T)
    errors = np.linalg.norm(basis @ influence, axis=1) / len(rows)
    assert np.all(np.linalg.eigvalsh(hessian) > 0), name
    assert np.all(np.abs(basis @ influence.mean(axis=1)) < 1e-5 * errors), name
    estimate = truth + basis @ root
    return {"name": name, "estimate": estimate.tolist(), "std_errors": errors.tolist(), "rows": rows.tolist()}


def cases():
    far = rng.uniform(500, 1000, OUTLIERS)
    for kind, shape in [("bounded", -0.25), ("heavy", 0.25)]:
        yield fitted(
            f"extreme value, {kind}",
            np.array([10, 2, shape]),
            lambda t, x: stats.genextreme.logpdf(x[:, 0], -t[2], t[0], t[1]),
            extreme_h,
            stats.genextreme.rvs(-shape, 10, 2, CLEAN, random_state=rng),
            far,
        )
        yield fitted(
            f"Pareto, {kind}",
            np.array([2, shape]),
            lambda t, x: stats.genpareto.logpdf(x[:, 0], t[1], 0, t[0]),
            lambda t: -A * np.log(t[0]) - np.log1p(A * (1 + t[1])),
            stats.genpareto.rvs(shape, 0, 2, CLEAN, random_state=rng),
            far,
        )
    for pole, t, low in [(0, [0.6, 8], 0.95), (1, [8, 0.6], 0.01)]:
        yield fitted(
            f"beta, pole at {pole}",
            np.array(t),
            lambda t, x: stats.beta.logpdf(x[:, 0], *t),
            dirichlet_h,
            rng.beta(*t, CLEAN),
            rng.uniform(low, low + 0.04, OUTLIERS),
            unit=t,
        )
    yield fitted(
        "normal mixture",
        np.array([0.4, 0.6, 0, 5, 1, 1.5]),
        mixture,
        summed_h(mixture, np.arange(-30, 40, 0.05)[:, None], 0.05),
        np.where(rng.random(CLEAN) < 0.4, rng.normal(0, 1, CLEAN), rng.normal(5, 1.5, CLEAN)),
        far,
        tied=[0, 1],
    )
    for parts in [3, 4]:
        alpha = np.array([2.0, 5, 9, 3][:parts])
        yield fitted(
            f"Dirichlet, {parts} parts",
            alpha,
            lambda t, x: stats.dirichlet.logpdf(x.T, t),
            dirichlet_h,
            rng.dirichlet(alpha, CLEAN),
            rng.dirichlet([200, 3, 3, 3][:parts], OUTLIERS),
        )
    t = np.array([1, -2, 2, 0.8, 1, 4])
    strays = rng.uniform(200, 400, (OUTLIERS, 2)) * [1, -1]
    yield fitted(
        "bivariate t", t, lambda t, x: student(t).logpdf(x), student_h, student(t).rvs(CLEAN), strays
    )
    t = np.array([3.0, -1, 8, 5, 3])
    strays = t[:2] + np.pi + rng.uniform(-0.4, 0.4, (OUTLIERS, 2))
    yield fitted("bivariate von Mises", t, sine, summed_h(sine, TORUS, TORUS_CELL), sine_sample(t), strays)
    t = np.array([0.1, 0.2, 0.3, 0.4])
    yield fitted(
        "multinomial",
        t,
        multinomial,
        summed_h(multinomial, TABLES, 1),
        rng.multinomial(30, t, CLEAN),
        rng.multinomial(30, [0.85, 0.05, 0.05, 0.05], OUTLIERS),
        tied=range(4),
        unit=0.1,
    )
    t = np.array([4.9, 0.1, 0, 0, 0, 0.04, 0.01, 0, 0, 0.03, 0, 0, 0.02, 0, 0.01])
    yield fitted(
        "angular Gaussian",
        t,
        angular,
        angular_h,
        directions(matrix(t), CLEAN),
        directions(np.diag([1, 1, 1, 1, 1e4]), OUTLIERS),
        tied=[14, 12, 9, 5, 0],
        unit=0.02,
    )


if __name__ == "__main__":
    entries = ",\n".join(json.dumps(case, separators=(",", ":")) for case in cases())
    Path(__file__).with_name("cookbook.json").write_text(f'{{"tuning":{A},"fits":[\n{entries}\n]}}\n')
