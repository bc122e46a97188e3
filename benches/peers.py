"""What a Python user would run instead of mindiv."""

import numpy as np
from delicatessen import MEstimator
from harness import Array
from scipy.special import ive
from scipy.stats import vonmises_fisher


def mean_length(dimension: int, kappa: float) -> float:
    """A_p(kappa)."""
    return float(ive(dimension / 2, kappa) / ive(dimension / 2 - 1, kappa))


def concentration(dimension: int, length: float) -> float:
    """The inverse of A_p, by Newton's method."""
    kappa = length * (dimension - length**2) / (1 - length**2)
    for _ in range(50):
        mean = mean_length(dimension, kappa)
        step = (mean - length) / (1 - mean**2 - (dimension - 1) * mean / kappa)
        kappa -= step
        if abs(step) < 1e-7 * kappa:
            break
    return kappa


def likelihood_estimate(rows: Array) -> Array:
    mean = np.ones(len(rows), rows.dtype) @ rows / len(rows)
    length = float(np.linalg.norm(mean))
    return np.asarray(mean * (concentration(rows.shape[1], length) / length))


def gamma_fixed_point(rows: Array, gamma: float, tolerance: float = 1e-10) -> Array:
    """The paper's algorithm from the MLE: two BLAS products and one exponential an iteration."""
    xi, weights = likelihood_estimate(rows), np.empty(len(rows), rows.dtype)
    while True:
        kappa = float(np.linalg.norm(xi))
        np.dot(rows, gamma * xi, out=weights)
        weights -= gamma * kappa
        np.exp(weights, out=weights)
        mean = weights @ rows / weights.sum()
        length = float(np.linalg.norm(mean))
        before = xi
        xi = mean * (concentration(rows.shape[1], length) / (1 + gamma) / length)
        if np.linalg.norm(xi - before) < tolerance * kappa:
            return np.asarray(xi)


def gamma_sandwich(rows: Array, gamma: float) -> tuple[Array, Array]:
    """The estimate and its covariance from delicatessen, given a hand-derived psi."""
    columns = np.ascontiguousarray(rows.T)

    def psi(theta: Array) -> Array:
        kappa = float(np.linalg.norm(theta))
        centre = mean_length(len(theta), (1 + gamma) * kappa) / kappa * np.asarray(theta)
        weights = np.exp(gamma * (theta @ columns - kappa))
        return np.asarray((columns - centre[:, None]) * weights)

    estimator = MEstimator(psi, init=likelihood_estimate(rows))
    estimator.estimate(tolerance=1e-10, dx=1e-6)
    return estimator.theta, estimator.variance


def scipy_mle(rows: Array) -> Array:
    direction, kappa = vonmises_fisher.fit(rows)
    return np.asarray(kappa * direction)
