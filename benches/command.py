"""Whole runs of `mindiv fit`, with the file already in the page cache."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import scipy.stats
from harness import ROOT, check, duration, load, table, timed
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

# A child inherits its parent's peak memory, so a fresh, small interpreter starts it.
STARTER = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "done = subprocess.run(sys.argv[2:], capture_output=True); out = done.stdout;"
    "assert done.returncode == int(sys.argv[1]), done.stderr;"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, out.decode())"
)


def run(path: Path, flags: str, repeats: int = 5, status: int = 0) -> tuple[float, float, str]:
    """The median run's seconds, its peak in megabytes, and what it printed."""
    command = [
        sys.executable,
        "-c",
        STARTER,
        str(status),
        str(ROOT / "target/release/mindiv"),
        "fit",
        str(path),
        *flags.split(),
    ]
    found = [subprocess.check_output(command, text=True).split(" ", 2) for _ in range(repeats)]
    seconds, peak, printed = sorted(found, key=lambda own: float(own[0]))[repeats // 2]
    return float(seconds), float(peak) / (1e6 if sys.platform == "darwin" else 1e3), printed


def on_one_core(path: Path, flags: str) -> float | None:
    if not hasattr(os, "sched_setaffinity"):
        return None
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return run(path, flags, 3)[0]
    finally:
        os.sched_setaffinity(0, cores)


def row(work: str, own: tuple[float, float, str], peer: str = "", seconds: float | None = None) -> list[str]:
    other = ["", ""] if seconds is None else [duration(seconds), f"**{seconds / own[0]:.3g}×**"]
    return [work, duration(own[0]), f"{own[1]:.0f} MB", peer, *other]


def topics(folder: Path) -> str:
    """Twenty overlapping topics that are no rounder than real ones: the spread falls off along the coordinates."""
    rng, spreads = np.random.default_rng(1), (10 + np.arange(384)) ** -0.5
    truth = rng.integers(0, 20, 100_000)
    centres = 0.4 * rng.normal(size=(20, 384)) * spreads + 0.04
    rows = (
        centres[truth] * rng.normal(1, 0.25, (len(truth), 1)) + rng.normal(size=(len(truth), 384)) * spreads
    )
    rows = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
    array, labels = folder / "topics.npy", folder / "labels.csv"
    np.save(array, rows)
    seconds, peak, _ = run(array, f"--components 20 --shared kappa --rows {labels}", 1)
    began = time.perf_counter()
    theirs = KMeans(20, n_init=10, random_state=0).fit_predict(rows)
    their_seconds = time.perf_counter() - began
    scores = [f"{adjusted_rand_score(truth, own):.3f}" for own in (pd.read_csv(labels).component, theirs)]
    lines = [
        ["`--components 20 --shared kappa --rows`", duration(seconds), f"{peak:.0f} MB", scores[0]],
        ["`KMeans`, ten starts", duration(their_seconds), "", scores[1]],
    ]
    header = ["Work", "Time", "Peak memory", "Adjusted Rand index"]
    return table("20 overlapping topics: n = 10⁵, p = 384, a 154 MB array", header, lines)


def runs(folder: Path) -> str:
    array, text, directions = folder / "rows.npy", folder / "rows.csv", load(folder, "ten-times", 3)
    np.save(array, directions[:4_000_000])
    own = run(array, "--tuning 0.25 --json")
    seconds, xi = timed(lambda: peers.gamma_fixed_point(directions[:4_000_000], 0.25))
    check("the command", json.loads(own[2])["estimate"]["xi"], xi)
    rows = [row("4 × 10⁶ × 3 `.npy`, γ = 0.25, `--json`", own, "NumPy's bare fit", seconds)]

    x, y, z = directions.T
    np.savetxt(
        text, np.degrees([np.arctan2(y, x), np.arcsin(z)]).T, "%.4f", ",", header="dec,inc", comments=""
    )
    seconds, frame = timed(lambda: pd.read_csv(text))
    own = run(text, "--family mvnormal --divergence kl --json")
    check("the CSV's means", json.loads(own[2])["estimate"]["mean"], frame.mean())
    whole = run(text, "--tuning 0.25")
    # The command has no way to read without fitting, but a fault in the last line ends it there.
    with text.open("a") as file:
        file.write("0,end\n")
    reading = run(text, "--family mvnormal", status=1)
    rows.append(row("Reading a CSV of 10⁷ × 2, a 160 MB array", reading, "`pandas.read_csv`", seconds))
    rows.append(row("The same, with a normal MLE and its flags", own))
    rows.append(row("The same as directions, a 240 MB array, γ = 0.25", whole))

    np.save(array, scipy.stats.vonmises_fisher(np.eye(1536)[0], 2000).rvs(300, 1).astype(np.float32))
    rows.append(row("300 × 1536, `--json`", run(array, "--json"), "Its summary", run(array, "")[0]))
    rows.append(
        row(
            "The same at γ = 0.01",
            run(array, "--json --tuning 0.01"),
            "Its summary",
            run(array, "--tuning 0.01")[0],
        )
    )

    sites = pd.DataFrame({"dec": np.degrees(np.arctan2(y, x)), "inc": np.degrees(np.arcsin(z))})[:300_000]
    sites.assign(site=np.arange(len(sites)) // 30).to_csv(text, index=False, float_format="%.2f")
    flags = "--group site --tuning 0.25"
    rows.append(row("10,000 groups of 30 directions", run(text, flags), "One core", on_one_core(text, flags)))

    np.save(array, np.tile(load(folder, "wide", 768).astype(np.float32), (10, 1)))
    rows.append(row("10⁶ × 768 `.npy` of `f32`, 3,072 MB mapped, γ = 0.02", run(array, "--tuning 0.02", 3)))
    return table("The command line", ["Work", "Time", "Peak memory", "Peer", "Its time", "Ratio"], rows)
