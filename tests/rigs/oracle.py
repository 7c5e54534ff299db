"""Theorem 1 with dense matrices, from the physics alone. It shares no code with the product."""

import numpy as np
from scipy.linalg import toeplitz


def covariances(k, m, q, period, n, deviations, noise=0.0, **_):
    """Of the samples or, for an unknown mean, of their first differences."""
    basis = np.eye(n) if deviations else np.diff(np.eye(n), axis=0)
    return basis, [
        basis
        @ (
            toeplitz(q / (2 * ki * mi) * np.exp(-ki * period / mi * np.arange(n)))
            + noise**2 * np.eye(n)
        )
        @ basis.T
        for ki, mi in zip(k, m, strict=True)
    ]


def form(physics, n, deviations):
    """The basis, Q, z, and the two covariances."""
    basis, (one, two) = covariances(n=n, deviations=deviations, **physics)
    odds = physics["prior"] / (1 - physics["prior"])
    z = 2 * np.log(odds) + np.linalg.slogdet(two)[1] - np.linalg.slogdet(one)[1]
    return basis, np.linalg.inv(one) - np.linalg.inv(two), z, (one, two)


def margin(physics, speeds, deviations):
    basis, q, z, _ = form(physics, len(speeds), deviations)
    y = basis @ np.asarray(speeds)
    return y @ q @ y - z


def long_margin(physics, speeds):
    """The same for an unknown mean, by whitening, where a dense matrix would not fit."""
    y, deviances = np.asarray(speeds) - speeds[0], []
    for k, m in zip(physics["k"], physics["m"], strict=True):
        alpha, rho = physics["q"] / (2 * k * m), np.exp(-k * physics["period"] / m)
        variances = np.r_[alpha, np.full(len(y) - 1, alpha * (1 - rho**2))]
        white, ones = (
            np.r_[v[0], v[1:] - rho * v[:-1]] / np.sqrt(variances) for v in (y, y * 0 + 1)
        )
        residual = white - ones * (ones @ white) / (ones @ ones)
        deviances.append(residual @ residual + np.log(variances).sum() + np.log(ones @ ones))
    return deviances[0] - deviances[1] - 2 * np.log(physics["prior"] / (1 - physics["prior"]))


def spectra(physics, n, deviations):
    """z, and the eigenvalues of QΣ for each class."""
    _, q, z, both = form(physics, n, deviations)
    return z, [np.linalg.eigvalsh(root.T @ q @ root) for root in map(np.linalg.cholesky, both)]


def p_error(margin):
    return np.exp(-np.logaddexp(0, abs(margin) / 2))


TABLE_I = {"k": (1, 3), "m": (1, 1), "q": 1, "period": 0.5, "prior": 0.5}


def random_physics(rng):
    """Correlations from about 0 to 0.99, and spreads from 0.2 to 2.2 m/s."""
    period = float(rng.choice([0.1, 0.25, 0.5, 1.0]))
    rates, alphas = 10 ** rng.uniform(-2, 0.7, 2) / period, 10 ** rng.uniform(-1.3, 0.7, 2)
    m = np.sqrt(1 / (2 * alphas * rates))
    return {
        "k": (rates * m).tolist(),
        "m": m.tolist(),
        "q": 1,
        "period": period,
        "prior": rng.uniform(0.05, 0.95),
    }


def flight(physics, label, n, rng):
    sigma = covariances(n=n, deviations=True, **physics)[1][label]
    return (np.linalg.cholesky(sigma) @ rng.standard_normal(n)).round(4)
