"""Runs mindiv's benchmarks and its peers on the same rows. Start it with benches/compare."""

import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import models
import numpy as np
import peers
from harness import ROOT, Results, check, duration, load, machine, run_mindiv, table, timed


def against_peers(folder: Path, ours: Results) -> str:
    def row(work: str, case: str, peer: str, seconds: float) -> list[str]:
        own = ours[case]["seconds"]
        return [work, duration(own), peer, duration(seconds), f"**{seconds / own:.3g}×**"]

    def numpy_row(work: str, name: str, dimension: int, gamma: float) -> list[str]:
        rows = load(folder, name, dimension)
        seconds, xi = timed(lambda: peers.gamma_fixed_point(rows, gamma))
        check(name, ours[f"{name}/gamma"]["result"], xi)
        return row(work, f"{name}/gamma", "NumPy", seconds)

    million = load(folder, "million", 3)
    scipy_seconds, mle = timed(lambda: peers.scipy_mle(million))
    check("the MLE", ours["million/mle"]["result"], mle)
    sandwich_seconds, (xi, covariance) = timed(lambda: peers.gamma_sandwich(million, 0.25))
    check("delicatessen's estimate", ours["million/gamma"]["result"], xi)
    # Its bread is a finite difference.
    check("delicatessen's covariance", ours["million/sandwich"]["result"], covariance, 1e-5)
    rows = [
        numpy_row("n = 10⁶, p = 3, γ = 0.25", "million", 3, 0.25),
        row("The same robust fit", "million/gamma", "SciPy's MLE", scipy_seconds),
        row("With the sandwich", "million/sandwich", "delicatessen", sandwich_seconds),
        numpy_row("n = 10⁵, p = 768, γ = 0.02", "wide", 768, 0.02),
        numpy_row("n = 100, p = 3, from the MLE", "small", 3, 0.25),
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


def command_line(folder: Path) -> str:
    """Whole runs of `mindiv fit`, with the file already in the page cache."""

    def row(work: str, path: Path, tuning: str) -> list[str]:
        command = [str(ROOT / "target/release/mindiv"), "fit", str(path), "--tuning", tuning]
        # A child inherits its parent's peak memory, so a fresh, small interpreter starts it.
        script = (
            "import resource, subprocess, sys, time; start = time.perf_counter();"
            "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
            "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        runs = [subprocess.check_output([sys.executable, "-c", script, *command]) for _ in range(3)]
        seconds, peak = sorted([float(number) for number in run.split()] for run in runs)[1]
        size, peak = path.stat().st_size / 1e6, peak / (1e6 if sys.platform == "darwin" else 1e3)
        path.unlink()
        return [work, f"{size:.0f} MB", duration(seconds), f"{peak:.0f} MB"]

    def csv(name: str) -> Path:
        x, y, z = load(folder, name, 3).T
        angles = np.degrees([np.arctan2(y, x), np.arcsin(z)]).T
        np.savetxt(folder / "rows.csv", angles, "%.4f", ",", header="dec,inc", comments="")
        return folder / "rows.csv"

    def npy() -> Path:
        np.save(folder / "rows.npy", np.tile(load(folder, "wide", 768).astype(np.float32), (10, 1)))
        return folder / "rows.npy"

    rows = [
        row("CSV, 10⁶ rows", csv("million"), "0.25"),
        row("CSV, 10⁷ rows", csv("ten-times"), "0.25"),
        row("Mapped `.npy`, 10⁶ × 768, `f32`", npy(), "0.02"),
    ]
    return table("The command line", ["File", "Size", "Time", "Peak memory, with mapped pages"], rows)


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
        text += models.regressions(folder, ours) + models.mixtures(folder, ours) + command_line(folder)
    print(text)
    (ROOT / "book/src/generated/speed.md").write_text(text.rstrip() + "\n")


if __name__ == "__main__":
    main()
