"""The comparisons of regressions and of mixtures."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from harness import Array, Results, duration, load, table, timed
from numpy.typing import NDArray
from scipy.special import ive
from sklearn.mixture import GaussianMixture


def r(script: str, *arguments: str) -> str:
    return subprocess.check_output(["Rscript", "-e", script, *arguments], text=True)


def timed_in_r(path: Path, width: int, call: str) -> list[float]:
    """The numbers that `call` gives for these 100,000 rows `d`, and then the median of five times."""
    script = (
        f"library(robustbase); d <- matrix(readBin(commandArgs(TRUE), 'double', {width}e5), ncol = {width}, byrow = TRUE);"
        f"run <- function() {call}; cat(run(), median(replicate(5, system.time(run())[['elapsed']])))"
    )
    return [float(number) for number in r(script, str(path)).split()]


def robustbase() -> str:
    return "robustbase " + r("cat(format(packageVersion('robustbase')))")


def regressions(folder: Path, ours: Results) -> str:
    def row(title: str, name: str, family: str) -> list[str]:
        rows = load(folder, name, 11)
        model = sm.GLM(rows[:, -1], sm.add_constant(rows[:, :-1]), getattr(sm.families, family)())
        plain, _ = timed(lambda: model.fit().bse)
        call = f"coef(summary(glmrob(d[, 11] ~ d[, -11], '{family.lower()}')))[, 1]"
        *coefficients, robust = timed_in_r(folder / name, 11, call)
        # The estimators differ, so on these clean rows they agree only within their standard errors.
        estimate, errors = np.split(np.array(ours[f"{name}/fixed"]["result"]), 2)
        if not np.all(np.abs(estimate - coefficients) < 2 * errors):
            sys.exit(f"{name}: the estimates are far from glmrob's, so the times mean nothing")
        own, tuned = (ours[f"{name}/{case}"]["seconds"] for case in ("fixed", "automatic"))
        times = map(duration, (own, tuned, plain, robust))
        return [title, *times, f"**{robust / own:.3g}×**"]

    header = ["Model", "γ = 0.25", "Automatic", "statsmodels' MLE", "`glmrob`", "`glmrob` to γ = 0.25"]
    rows = [
        row("Logistic", "logistic", "Binomial"),
        row("Poisson, mean 5", "poisson", "Poisson"),
        row("Poisson, mean 50,000", "large-counts", "Poisson"),
    ]
    return table("Regressions, with standard errors: n = 10⁵, 10 covariates", header, rows)


def em_step(rows: NDArray[np.float32], weights: Array, xis: Array) -> tuple[Array, Array]:
    """One iteration of plain EM for von Mises–Fisher components, with Banerjee's quick κ."""
    dimension, kappas = rows.shape[1], np.linalg.norm(xis, axis=1)
    order = dimension / 2 - 1
    constants = np.log(weights) + order * np.log(kappas) - np.log(ive(order, kappas)) - kappas
    shares = rows @ xis.T.astype(np.float32) + constants.astype(np.float32)
    shares -= shares.max(axis=1, keepdims=True)
    np.exp(shares, out=shares)
    shares /= shares.sum(axis=1, keepdims=True)
    totals = shares.sum(axis=0)
    means = shares.T @ rows / totals[:, None]
    squares = (means**2).sum(axis=1, keepdims=True)
    return totals / len(rows), means * (dimension - squares) / (1 - squares)


def mixtures(folder: Path, ours: Results) -> str:
    topics = load(folder, "topics", 384).astype(np.float32)
    weights, xis = np.split(np.array(ours["topics/whole"]["result"]), [20])
    step, _ = timed(lambda: em_step(topics, weights, xis.reshape(20, -1)))
    own = ours["topics/descent"]["seconds"] / ours["topics/descent"]["result"][0]
    rows = [
        ["An iteration", duration(own)],
        ["An iteration of plain EM in NumPy", duration(step)],
        ["The whole fit, with its starts", duration(ours["topics/whole"]["seconds"])],
    ]
    text = table("20 topics: n = 10⁵, p = 384, `f32`", ["Work", "Time"], rows)

    def row(title: str, seconds: float, means: Array, variances: Array) -> list[str]:
        misses = np.linalg.norm(means - 6 * np.eye(3, 5)[:, None], axis=2)
        worst = variances[misses.argmin(axis=1)].max()
        return [title, duration(seconds), f"{misses.min(axis=1).max():.3f}", f"{worst:.2f}"]

    def own_row(title: str, case: str) -> list[str]:
        parts = np.array(ours[case]["result"][3:]).reshape(3, -1)
        diagonal = np.equal(*np.triu_indices(5))
        return row(title, ours[case]["seconds"], parts[:, :5], parts[:, 5:][:, diagonal])

    def their_row(title: str, components: int) -> list[str]:
        seconds, fit = timed(lambda: GaussianMixture(components, random_state=0).fit(blobs))
        return row(title, seconds, fit.means_, np.diagonal(fit.covariances_, axis1=1, axis2=2))

    blobs = load(folder, "blobs", 5)
    rows = [
        own_row("γ = 0.2", "blobs/fixed"),
        own_row("Automatic", "blobs/automatic"),
        their_row("`GaussianMixture`", 3),
        their_row("The same with a fourth component", 4),
    ]
    header = ["Fit", "Time", "Worst error of a mean", "Largest variance"]
    return text + table("Three unit normals in 10% noise: n = 10⁵, d = 5", header, rows)
