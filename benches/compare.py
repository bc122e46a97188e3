"""Runs mindiv's benchmarks and its peers on the same rows. Start it with benches/compare."""

import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import command
import models
import numpy as np
import peers
from harness import ROOT, Array, Results, check, duration, load, machine, run_mindiv, table, timed

TURNS = 5


def against_peers(folder: Path, ours: Results) -> str:
    def row(work: str, case: str, peer: str, seconds: float) -> list[str]:
        own = ours[case]["seconds"]
        return [work, duration(own), peer, duration(seconds), f"**{seconds / own:.3g}×**"]

    million = load(folder, "million", 3)
    scipy_seconds, mle = timed(lambda: peers.scipy_mle(million))
    check("the MLE", ours["million/mle"]["result"], mle)
    sandwich_seconds, (xi, covariance) = timed(lambda: peers.gamma_sandwich(million, 0.25))
    check("delicatessen's estimate", ours["million/gamma"]["result"], xi)
    # Its bread is a finite difference.
    check("delicatessen's covariance", ours["million/sandwich"]["result"], covariance, 1e-5)

    def numpy_row(work: str, case: str, rows: Array, gamma: float, tolerance: float = 1e-10) -> list[str]:
        """The two take turns, since a shared machine's speed drifts, and the turn with the median ratio stands."""

        def turn() -> tuple[dict[str, Any], float]:
            own = run_mindiv(folder, "fits", case)[case]
            seconds, xi = timed(lambda: peers.gamma_fixed_point(rows, gamma, tolerance))
            check(case, own["result"], xi, 100 * tolerance)
            return own, seconds

        turns = sorted((turn() for _ in range(TURNS)), key=lambda own: own[1] / own[0]["seconds"])
        ours[case], seconds = turns[TURNS // 2]
        return row(work, case, "NumPy", seconds)

    def r_row(work: str, case: str, peer: str, width: int, call: str) -> list[str]:
        *estimate, seconds = models.timed_in_r(folder / case, width, call)
        # The estimators differ, so they agree only within their standard errors.
        own, errors = (half[: len(estimate)] for half in np.split(np.array(ours[case]["result"]), 2))
        if not np.all(np.abs(own - estimate) < 2 * errors):
            sys.exit(f"{case}: the estimates are far from {peer}'s, so the times mean nothing")
        return row(work, case, f"R's `{peer}`", seconds)

    wide, small = load(folder, "wide", 768), load(folder, "small", 3)
    rows = [
        numpy_row("n = 10⁶, p = 3, γ = 0.25", "million/gamma", million, 0.25),
        row("The same robust fit", "million/gamma", "SciPy's MLE", scipy_seconds),
        row("With the sandwich", "million/sandwich", "delicatessen", sandwich_seconds),
        numpy_row("n = 10⁵, p = 768, γ = 0.02", "wide/gamma", wide, 0.02),
        numpy_row("The same, checked first as `Directions`", "wide/checked", wide, 0.02),
        numpy_row("The same in `f32`, both to 10⁻⁵", "wide/single", wide.astype(np.float32), 0.02, 1e-5),
        numpy_row("n = 100, p = 3, from the MLE", "small/gamma", small, 0.25),
        numpy_row("The same with the default starts", "small/default", small, 0.25),
        r_row(
            "Multivariate normal, automatic, n = 10⁵, d = 10",
            "tuned-mvnormal",
            "covMcd",
            10,
            "covMcd(d)$center",
        ),
        r_row(
            "Linear, automatic, n = 10⁵, 10 covariates",
            "tuned-linear",
            "lmrob",
            11,
            "coef(summary(lmrob(d[, 11] ~ d[, -11])))[, 1]",
        ),
    ]
    return table("Against peers", ["Work", "mindiv", "Peer", "Its time", "Ratio"], rows)


def against_itself(ours: Results) -> str:
    for family in ("normal", "gamma"):
        check(family, ours[f"twins/{family}/bare"]["result"], ours[f"twins/{family}/closed"]["result"])
    pairs = [
        ("A fit, n = 10⁶, p = 3", "million/gamma", "one read", "million/read"),
        ("A fit, n = 10⁷, p = 3", "ten-times/gamma", "one read", "ten-times/read"),
        ("A fit, n = 10⁵, p = 768", "wide/gamma", "one read", "wide/read"),
        ("n = 10⁷", "ten-times/gamma", "n = 10⁶", "million/gamma"),
        ("Beta, n = 10⁶, p = 3", "million/beta", "gamma", "million/gamma"),
        ("Beta, n = 10⁵, p = 768", "wide/beta", "gamma", "wide/gamma"),
        ("Beta, n = 100, p = 3", "small/beta", "gamma", "small/gamma"),
        ("Automatic tuning, n = 10⁶", "million/automatic", "one fit", "million/gamma"),
        ("Normal, n = 10⁶", "classical/normal", "the vMF", "million/gamma"),
        ("Multivariate normal, n = 10⁶, d = 3", "classical/mvnormal", "the vMF", "million/gamma"),
        ("Linear, n = 10⁶, 2 covariates", "classical/linear", "the vMF", "million/gamma"),
        ("Normal by its log density, n = 10⁴", "twins/normal/bare", "built in", "twins/normal/closed"),
        ("Gamma by its log density, n = 10⁴", "twins/gamma/bare", "built in", "twins/gamma/closed"),
        ("Poisson regression by hand, n = 500", "counts/by-hand", "`Regression`", "counts/built-in"),
    ]
    rows = []
    for work, case, other, reference in pairs:
        own, theirs = ours[case]["seconds"], ours[reference]["seconds"]
        rows.append([work, duration(own), other, duration(theirs), f"{own / theirs:.3g}×"])
    return table("Against itself", ["Work", "Time", "Beside", "Its time", "Ratio"], rows)


def hardware() -> str:
    rust = " ".join(subprocess.check_output(["rustc", "--version"], text=True).split()[:2])
    names = (ROOT / "benches/requirements.txt").read_text().split()
    packages = ", ".join([*(f"{name} {version(name)}" for name in names), models.robustbase()])
    return f"{machine()}, using {rust}, {packages}.\n\n"


def main() -> None:
    with tempfile.TemporaryDirectory(dir=ROOT / "target") as name:
        folder = Path(name)
        print("timing mindiv", file=sys.stderr)
        ours = run_mindiv(folder, "fits") | run_mindiv(folder, "models")
        print("timing the peers and the command line", file=sys.stderr)
        text = hardware() + against_peers(folder, ours) + against_itself(ours)
        text += models.regressions(folder, ours) + models.mixtures(folder, ours)
        text += command.topics(folder) + command.runs(folder)
    print(text)
    (ROOT / "book/src/generated/speed.md").write_text(text.rstrip() + "\n")


if __name__ == "__main__":
    main()
