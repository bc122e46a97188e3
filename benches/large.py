"""Fits more rows than the workers can hold. Start it with benches/large."""

import logging
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import mindiv
import numpy as np
import psutil
import scipy.stats
import zarr
from distributed import Client, LocalCluster
from harness import ROOT, check, duration, machine, table

# The bytes of a partition, which are a twentieth of a worker's memory.
PARTITION = 48_000_000
# So many distinct partitions are drawn, and the rest are these under rotations about the mean direction.
DRAWN = 4


@dataclass
class Run:
    seconds: float
    kappa: float
    requests: list[int]
    answers: list[int]
    traffic: list[int]


class Passes(logging.Handler):
    """The sizes of each pass's request and merged answer, and the traffic up to its end."""

    def __init__(self) -> None:
        super().__init__()
        self.requests: list[int] = []
        self.answers: list[int] = []
        self.marks = [sent()]

    def emit(self, record: logging.LogRecord) -> None:
        assert isinstance(record.args, tuple)
        _, request, answer = (int(str(own)) for own in record.args)
        self.requests.append(request)
        self.answers.append(answer)
        self.marks.append(sent())


def sent() -> int:
    return int(psutil.net_io_counters(pernic=True)["lo"].bytes_sent)


def write(path: Path, partitions: int, dimension: int, kappa: float, dtype: str) -> None:
    rng, rows = np.random.default_rng(1), PARTITION // dimension // np.dtype(dtype).itemsize
    shape = (partitions * rows, dimension)
    store = zarr.create_array(path, shape=shape, chunks=(rows, dimension), dtype=dtype, compressors=None)
    clean, noise = (
        scipy.stats.vonmises_fisher(np.eye(dimension)[0], kappa),
        scipy.stats.uniform_direction(dimension),
    )
    drawn = [np.vstack([clean.rvs(rows - rows // 10, rng), noise.rvs(rows // 10, rng)]) for _ in range(DRAWN)]
    for index in range(partitions):
        turn = np.eye(dimension)
        turn[1:, 1:] = scipy.stats.special_ortho_group.rvs(dimension - 1, random_state=rng)
        store[index * rows : (index + 1) * rows] = drawn[index % DRAWN] @ turn


def run(path: Path, workers: int) -> Run:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit="1GB",
        env={"RAYON_NUM_THREADS": "1"},
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, Client(cluster) as client:
        client.run(exec, "import mindiv._dask, zarr")
        log, passes, began = logging.getLogger("mindiv"), Passes(), time.perf_counter()
        log.setLevel(logging.DEBUG)
        log.handlers, log.propagate = [passes], False
        rows = da.from_zarr(path)
        result = mindiv.fit(rows, "vmf")
        kappa = float(result.derived().estimate["kappa"])
        share = float(result.outliers.mean().compute())
        seconds = time.perf_counter() - began
        if not 0.01 < share <= 0.1:
            sys.exit(f"{share:.1%} of the rows are flagged, so the times mean nothing")
    return Run(seconds, kappa, passes.requests, passes.answers, np.diff(passes.marks).tolist())


def size(count: float) -> str:
    scale, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / scale:.3g} {unit}"


def measure(partitions: int, dimension: int, kappa: float, dtype: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory(dir=ROOT / "target") as folder:
        print(f"writing and fitting p = {dimension}", file=sys.stderr)
        write(Path(folder), partitions, dimension, kappa, dtype)
        rows, (one, two) = len(da.from_zarr(folder)), (run(Path(folder), workers) for workers in (1, 2))
    check("one worker and two", one.kappa, two.kappa)
    check("kappa", two.kappa, kappa, 0.02)
    billion = two.seconds * 1e9 / rows
    return {
        "Rows": f"{rows:,}",
        "Size": f"{size(partitions * PARTITION)}, in {partitions} partitions",
        "Passes, with the flags": str(len(two.requests) + 1),
        "A request: median, largest": f"{size(statistics.median(two.requests))}, {size(max(two.requests))}",
        "A merged answer: median, and the sample": f"{size(statistics.median(two.answers))}, {size(max(two.answers))}",
        "Traffic in a pass: median, largest": f"{size(statistics.median(two.traffic))}, {size(max(two.traffic))}",
        "One worker": duration(one.seconds),
        "Two workers": duration(two.seconds),
        "Speed-up": f"{one.seconds / two.seconds:.2f}×",
        "*Estimate:* a billion rows, two workers": f"*{billion / 60:.3g} min*",
        "*Estimate:* the same on 32 workers": f"*{billion / 16 / 60:.2g} min*",
    }


def main() -> None:
    narrow, wide = measure(175, 3, 50, "float64"), measure(175, 384, 1000, "float32")
    rows = [[name, narrow[name], wide[name]] for name in narrow]
    text = f"{machine()}.\n\n" + table(
        "Measured, and estimated", ["", "p = 3, `float64`", "p = 384, `float32`"], rows
    )
    print(text)
    (ROOT / "book/src/generated/large.md").write_text(text.rstrip() + "\n")


if __name__ == "__main__":
    main()
