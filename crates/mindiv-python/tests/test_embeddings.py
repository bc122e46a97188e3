"""Unit vectors that are more dispersed than the von Mises–Fisher family, as text embeddings are."""

import pickle

import dask.array as da
import mindiv
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:the bulk of the rows is more dispersed")


def topics(counts, seed=1, dimension=128):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(counts)), counts)
    rows = rng.normal(0, dimension**-0.5, (len(labels), dimension))
    rows[:, 0] += 0.5
    rows[np.arange(len(rows)), 1 + labels] += rng.normal(0.8, 0.3, len(rows))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def test_half_precision_gives_the_fit_of_the_same_rows_at_unit_length():
    half = topics([400]).astype(np.float16)
    exact = half.astype(float) / np.linalg.norm(half.astype(float), axis=1, keepdims=True)
    expected = mindiv.fit(exact, "vmf", tuning=0.01)
    for rows in (half, pd.DataFrame(half), da.from_array(half, (150, -1))):
        assert_allclose(mindiv.fit(rows, "vmf", tuning=0.01).params, expected.params, rtol=1e-6)
    scorer = mindiv.Scorer.from_json(expected.scorer().to_json())
    assert_allclose(scorer.log_density(half), expected.log_density(), rtol=1e-9)
    half[7] *= 1.1
    with pytest.raises(mindiv.BadRowError, match="cartesian") as caught:
        mindiv.fit(half, "vmf")
    assert caught.value.row == 7


def test_log_densities_are_scipys():
    rows = topics([300])
    fit = mindiv.fit(rows, "vmf")
    kappa = np.linalg.norm(fit.params)
    assert_allclose(fit.log_density(), scipy.stats.vonmises_fisher(fit.params / kappa, kappa).logpdf(rows))


def test_a_rate_and_its_calibration_last_through_a_scorer_and_a_pickle():
    rows = topics([1000])
    fit = mindiv.fit(rows, "vmf", flag_rate=0.05)
    assert fit.calibrated_flags and 0.02 < fit.outliers.mean() < 0.12
    assert_array_equal(pickle.loads(pickle.dumps(fit)).outliers, fit.outliers)
    for scorer in (pickle.loads(pickle.dumps(fit.scorer())), mindiv.Scorer.from_json(fit.scorer().to_json())):
        assert_array_equal(scorer.outliers(rows), fit.outliers)
        assert 0.02 < scorer.outliers(topics([1000], seed=2)).mean() < 0.12
    for rate in (0, 5, "0.05", np.nan):
        with pytest.raises(mindiv.InvalidInputError, match="flag_rate"):
            mindiv.fit(rows, "vmf", flag_rate=rate)


def test_the_scorer_of_a_python_family_has_the_rate_too():
    values = np.random.default_rng(1).gumbel(size=400)
    fit = mindiv.fit(values, scipy.stats.gumbel_r, tuning=0.1, flag_rate=0.1)
    assert 20 < fit.outliers.sum() < 60
    assert_array_equal(pickle.loads(pickle.dumps(fit.scorer())).outliers(values), fit.outliers)


def test_many_topics_on_dask_give_the_fit_and_the_calibrated_flags_in_memory():
    rows = topics([30_000, 20_000, 10_000]).astype(np.float32)
    arguments = {"components": 3, "shared": "kappa", "flag_rate": 0.05}
    found, expected = (
        mindiv.fit(own, "vmf", **arguments) for own in (da.from_array(rows, (25_000, -1)), rows)
    )
    assert found.tuning == expected.tuning
    assert_allclose(found.params, expected.params, rtol=1e-6, atol=1e-6)
    assert_array_equal(found.outliers.compute(), expected.outliers)
    assert 0.02 < expected.outliers.mean() < 0.12
