"""Dask collections on a cluster of two worker processes, which listen on loopback alone."""

import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import mindiv
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal


@pytest.fixture(scope="module", autouse=True)
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        yield client


def assert_same(found, expected, tolerance=1e-8):
    assert found.param_names == expected.param_names
    assert_allclose(found.tuning, expected.tuning, rtol=tolerance)
    assert_allclose(found.params, expected.params, rtol=tolerance)
    assert_allclose(found.bse, expected.bse, rtol=tolerance)
    assert dask.is_dask_collection(found.outliers)
    assert_array_equal(found.outliers.compute(), expected.outliers)


@pytest.mark.parametrize("chunks", [(10, 0, 1, 19), (40_000, 0, 1, 59_999, 20_000)])
def test_an_array_gives_the_fit_in_memory_in_a_few_passes(chunks, directions):
    x = directions(sum(chunks))
    x = x[np.argsort(x[:, 0])]
    found = mindiv.fit(da.from_array(x, (chunks, 2)), "vmf")
    assert_same(found, mindiv.fit(x, "vmf"))
    # The lazy flags are one more.
    assert len(x) < 100 or found.passes <= 7


def test_a_frame_with_a_formula_gives_the_fit_in_memory_though_partitions_lack_levels(visits):
    frame = visits(3000)
    lazy, arguments = (
        dd.from_pandas(frame, npartitions=5),
        {"formula": "visits ~ age + clinic", "offset": "log_hours"},
    )
    found, expected = (mindiv.fit(own, "poisson", **arguments) for own in (lazy, frame))
    assert_same(found, expected)
    assert_allclose(found.conf_int(), expected.conf_int(), rtol=1e-6)
    assert_allclose(found.predict().compute(), expected.predict())
    assert len(lazy[found.outliers]) == 150
    assert_allclose(found.influence(frame[:3]), expected.influence()[:3], rtol=1e-6, atol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(found)).conf_int(0.1), expected.conf_int(0.1), rtol=1e-6)
    with pytest.raises(mindiv.UnavailableError, match="in one place"):
        found.influence()
    with pytest.raises(mindiv.InvalidInputError, match="center"):
        mindiv.fit(lazy, "poisson", formula="visits ~ center(age)")


def test_a_mixture_with_weights_gives_the_fit_in_memory():
    x = np.random.default_rng(1).normal(np.repeat([0, 9], [400, 200]))
    weights = np.repeat([0, 1, 2], 200)
    found = mindiv.fit(
        da.from_array(x, 200), "normal", tuning=0.3, components=2, weights=da.from_array(weights, 70)
    )
    assert_same(found, mindiv.fit(x, "normal", tuning=0.3, components=2, weights=weights))


def test_a_distribution_of_scipys_runs_on_the_workers():
    x = pd.Series(scipy.stats.gumbel_r.rvs(10, 2, size=500, random_state=1))
    found = mindiv.fit(dd.from_pandas(x, npartitions=3), scipy.stats.gumbel_r, tuning=0.3)
    assert_same(found, mindiv.fit(x, scipy.stats.gumbel_r, tuning=0.3), 1e-6)


def test_a_worker_may_be_killed_during_the_fit(client, directions, tmp_path):
    x = directions(60_000)

    def read(block, block_id=None):
        # In the third pass, this partition's worker kills itself.
        if block_id == (2, 0):
            with open(tmp_path / "reads", "a") as reads:
                reads.write(f"{os.getpid()}\n")
            if len((tmp_path / "reads").read_text().split()) == 3:
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    found = mindiv.fit(da.from_array(x, (10_000, 3)).map_blocks(read, meta=x[:0]), "vmf")
    assert_same(found, mindiv.fit(x, "vmf"))
    client.wait_for_workers(2)
    assert int((tmp_path / "reads").read_text().split()[2]) not in client.run(os.getpid).values()


def test_a_bad_row_is_named_by_its_partition_and_position(directions, visits):
    x, frame = directions(1000), visits(1000)
    x[717], frame.loc[717, "age"] = 3, np.nan
    fits = [
        lambda: mindiv.fit(da.from_array(x, (100, 3)), "vmf"),
        lambda: mindiv.fit(dd.from_pandas(frame, chunksize=100), "poisson", formula="visits ~ age"),
    ]
    for fit in fits:
        with pytest.raises(mindiv.BadRowError, match="position 17 of partition 7") as caught:
            fit()
        assert (caught.value.partition, caught.value.row) == (7, 17)


def test_dasks_own_threads_do_without_a_cluster(directions):
    x = directions(5000)
    with dask.config.set(scheduler="threads"):
        assert_same(mindiv.fit(da.from_array(x, (700, 3)), "vmf"), mindiv.fit(x, "vmf"))
        with pytest.raises(mindiv.UnavailableError, match="every row in one place"):
            mindiv.fit(da.from_array(x), "vmf", tuning="cv")


@pytest.mark.filterwarnings("ignore::mindiv.FitWarning")
@pytest.mark.parametrize(
    ("data", "family", "arguments"),
    [
        ("channing.csv", "weibull", {"formula": "exit ~ male", "entry": "entry", "event": "died"}),
        ("cosmesis.csv", "lognormal", {"formula": "low ~ chemotherapy", "upper": "high"}),
        ("quakes.csv", "linear", {"formula": "stations ~ magnitude", "above": 9.5}),
        ("ethanol.csv", "linear", {"formula": "ratio ~ nox", "components": 2, "shared": "sd"}),
    ],
)
def test_nested_models_give_the_fit_in_memory(data, family, arguments, example):
    frame = example(data)
    frame = frame[:: len(frame) // 60].reset_index(drop=True)
    if "upper" in arguments:
        # The first partition has no row with both ends.
        frame = frame.replace({"low": {0: np.nan}}).sort_values(
            "high", na_position="first", ignore_index=True
        )
    lazy = dd.from_pandas(frame, npartitions=3)
    found, expected = (mindiv.fit(own, family, tuning=0.25, **arguments) for own in (lazy, frame))
    assert_same(found, expected, 1e-6)
    assert_allclose(found.predict().compute(), expected.predict(), rtol=1e-6)
