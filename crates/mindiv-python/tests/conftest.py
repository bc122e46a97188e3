from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def example():
    return lambda name: pd.read_csv(ROOT / "examples/data" / name)


@pytest.fixture
def directions():
    """Unit vectors about the third axis with a concentration of 50, of which the last tenth is uniform."""

    def make(rows, seed=1):
        rng = np.random.default_rng(seed)
        noise = scipy.stats.uniform_direction(3).rvs(rows // 10, rng)
        return np.vstack([scipy.stats.vonmises_fisher([0, 0, 1], 50).rvs(rows - len(noise), rng), noise])

    return make


@pytest.fixture
def visits():
    """Counts in three clinics, sorted by clinic. Every twentieth is far too large."""

    def make(rows):
        rng = np.random.default_rng(2)
        frame = pd.DataFrame({"age": rng.normal(size=rows), "hours": rng.uniform(1, 3, rows)})
        frame["clinic"] = np.repeat(["north", "east", "west"], -(-rows // 3))[:rows]
        mean = frame.hours * np.exp(1 + 0.3 * frame.age + 0.5 * (frame.clinic == "west"))
        return frame.assign(
            visits=rng.poisson(mean) + 80 * (frame.index % 20 == 0), log_hours=np.log(frame.hours)
        )

    return make
