"""Timing, checking and tabulating, for the comparisons."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).resolve().parent.parent
Array = NDArray[np.floating[Any]]
T = TypeVar("T")
Results = dict[str, dict[str, Any]]


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The median time over two seconds of runs, as on the Rust side, and the result."""
    result, began = work(), time.perf_counter()
    seconds: list[float] = []
    while len(seconds) < 5 or time.perf_counter() - began < 2:
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def check(name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-8) -> None:
    error = np.linalg.norm(np.ravel(ours) - np.ravel(theirs)) / np.linalg.norm(np.ravel(theirs))
    if not error <= tolerance:
        sys.exit(f"{name}: the results differ by {error:.1e}, so the times mean nothing")


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def table(title: str, header: list[str], rows: list[list[str]]) -> str:
    rule = ["---"] + ["---:"] * (len(header) - 1)
    lines = "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])
    return f"### {title}\n\n{lines}\n"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    vectors = ", with AVX-512" if any("avx512f" in line for line in lines) else ""
    return f"Measured on {os.cpu_count()} cores of an {name}{vectors}"


def run_mindiv(folder: Path, bench: str, wanted: str = "") -> Results:
    command = ["cargo", "bench", "--quiet", "--package", "mindiv-benches", "--bench", bench, "--", wanted]
    environment = {**os.environ, "MINDIV_BENCH_DATA": str(folder)}
    lines = subprocess.check_output(command, cwd=ROOT, env=environment, text=True).splitlines()
    return {result["name"]: result for result in map(json.loads, lines)}


def load(folder: Path, name: str, dimension: int) -> Array:
    return np.fromfile(folder / name, dtype="<f8").reshape(-1, dimension)
