"""A frame means the same however it is stored, split or given again."""

import decimal
import multiprocessing
import pickle
import signal
import subprocess
import sys

import dask
import dask.dataframe as dd
import mindiv
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::mindiv.FitWarning")


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads"):
        yield


def table(rows=300):
    """A line with a step in `g`. Every twentieth row is `wild`, and no other is far out."""
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"key": range(rows), "x": rng.normal(size=rows), "w": rng.normal(size=rows)})
    frame["g"], frame["wild"] = rng.integers(1, 4, rows), frame.key % 20 == 7
    frame["y"] = 1 + 2 * frame.x + rng.normal(size=rows).clip(-2, 2)
    return frame.assign(spoiled=frame.y + 50 * frame.wild, word=frame.g.map({1: "a", 2: "b", 3: "c"}))


def least_squares(y, *columns):
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), *columns]), y)[0]


def mle(frame, formula):
    return mindiv.fit(frame, "normal", "kl", formula=formula)


@pytest.mark.parametrize("rows", [60, 1200])
@pytest.mark.parametrize("way", ["parquet", "merge", "index"])
def test_dask_flags_a_row_by_its_value(rows, way, tmp_path):
    frame = table(rows)
    lazy = dd.from_pandas(frame, npartitions=4)
    if way == "parquet":
        lazy.to_parquet(tmp_path)
        lazy = dd.read_parquet(tmp_path, filesystem="arrow")
    elif way == "merge":
        lazy = lazy.drop(columns="x").merge(
            dd.from_pandas(frame[["key", "x"]][::-1], 3, sort=False), on="key"
        )
    else:
        lazy = lazy.set_index("g")
    flags = mindiv.fit(lazy, "normal", tuning=0.3, formula="spoiled ~ x").outliers
    assert sorted(lazy[flags].compute().key) == list(frame.key[frame.wild])
    found = lazy.assign(flag=flags).compute()
    assert_array_equal(found.flag, found.wild)


@pytest.mark.parametrize("term", ["I(x - x.mean())", "I(x / np.max(x))", "I(x.rank())", "np.cumsum(x)"])
def test_a_term_of_all_the_rows_is_refused_for_some_of_them(term):
    frame = table()
    with pytest.raises(mindiv.InvalidInputError, match="every row"):
        mle(dd.from_pandas(frame, npartitions=3), f"y ~ {term}")
    fit = mle(frame, f"y ~ {term}")
    assert_allclose(fit.predict().mean(), frame.y.mean())
    with pytest.raises(mindiv.InvalidInputError, match="every row"):
        fit.predict(frame[:1])


def test_new_rows_have_the_levels_and_the_numbers_of_the_fit():
    frame = table()
    levelled, plain = mle(frame.astype({"g": "category"}), "y ~ g"), mle(frame, "y ~ g")
    line = np.polyval(least_squares(frame.y, frame.g)[::-1], [3, 1])
    for given in ([3, 1], [3.0, 1.0], pd.Categorical([3, 1]), pd.Categorical([3, 1], [3, 1, 9])):
        new = pd.DataFrame({"g": given})
        assert_allclose(levelled.predict(new), frame.groupby("g").y.mean()[[3, 1]], rtol=1e-6)
        assert_allclose(plain.predict(new), line, rtol=1e-6)
    based = mle(frame, "y ~ C(g, contr.treatment(2))")
    assert_allclose(based.predict(frame[frame.g == 3][:1]), frame.y[frame.g == 3].mean(), rtol=1e-6)
    for fit, value in ((levelled, 4), (plain, "three")):
        with pytest.raises(mindiv.InvalidInputError, match="`g`"):
            fit.predict(pd.DataFrame({"g": [value]}))


def test_covariates_are_matched_by_name():
    frame = table()
    fit = mindiv.fit(frame[["y"]], "normal", "kl", covariates=frame[["x", "w"]])
    intercept, *slopes = least_squares(frame.y, frame.x, frame.w)
    for given in (frame[["w", "x"]], frame[["x", "w"]].to_numpy()):
        assert_allclose(fit.predict(given), intercept + frame[["x", "w"]] @ slopes, atol=1e-6)
    with pytest.raises(mindiv.InvalidInputError, match="no column 'w'"):
        fit.predict(frame[["x", "g"]])


@pytest.mark.parametrize("kind", ["int8", "uint8", "Int8", "float16", "int8[pyarrow]", "decimal"])
def test_a_product_of_numbers_is_the_same_in_any_type(kind):
    frame = table().assign(a=lambda own: own.key % 97, b=lambda own: own.key * 7 % 89)
    stored = frame[["a", "b"]].map(decimal.Decimal) if kind == "decimal" else frame[["a", "b"]].astype(kind)
    expected = least_squares(frame.y, frame.a, frame.b, frame.a * frame.b)
    assert_allclose(mle(stored.assign(y=frame.y), "y ~ a*b").params[:-1], expected, rtol=1e-5)


@pytest.mark.parametrize("kind", [pd.ArrowDtype(pa.string()), pd.ArrowDtype(pa.large_string()), "string"])
def test_words_are_levels_in_any_type(kind):
    frame = table()
    expected = least_squares(frame.y, frame.g == 2, frame.g == 3)
    assert_allclose(mle(frame.astype({"word": kind}), "y ~ word").params[:-1], expected, rtol=1e-5)


def test_durations_are_in_seconds_and_dates_in_days():
    frame = table()
    frame["wait"] = frame.key.to_numpy().astype("m8[s]")
    frame["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.key, "D")
    slope = least_squares(frame.y, frame.key)[1]
    for name, other in (("wait", frame.wait.astype("m8[ms]")), ("day", frame.day.dt.tz_localize("UTC"))):
        fit = mle(frame, f"y ~ {name}")
        assert_allclose(fit.params[name], slope, rtol=1e-5)
        assert_allclose(fit.predict(frame.assign(**{name: other})), fit.predict())
        with pytest.raises(mindiv.InvalidInputError, match="dates or durations"):
            mindiv.fit(frame, "normal", covariates=["x", name])


def test_a_formula_of_pickle_format_1_keeps_the_stored_counts_of_durations():
    frame = table().assign(wait=lambda own: own.key.to_numpy().astype("m8[ms]"))
    fit = mle(frame.assign(wait=frame.key), "y ~ wait")
    scorer = pickle.loads(pickle.dumps(fit.scorer()))
    del scorer._layout.formula.has_seconds
    assert_allclose(scorer.predict(frame), fit.predict())


def test_a_dotted_name_is_a_column():
    frame = table().rename(columns={"x": "Wind.S", "word": "Site.N"})
    found = mle(dd.from_pandas(frame, npartitions=2), "y ~ Wind.S").params[:-1]
    assert_allclose(found, least_squares(frame.y, frame["Wind.S"]), rtol=1e-6)
    for name in ("Wind.S", "Site.N"):
        with pytest.raises(mindiv.BadRowError, match=f"position 9 .*{name}"):
            mle(frame.assign(**{name: frame[name].mask(frame.key == 9)}), f"y ~ {name}")


def test_a_missing_value_within_a_transform_is_named():
    frame = table()
    with pytest.raises(mindiv.BadRowError, match="position 9 .*`x`"):
        mle(frame.assign(x=frame.x.mask(frame.key == 9)), "y ~ center(x)")


def test_a_keyword_is_heeded_or_refused():
    frame = table().assign(count=lambda own: own.key % 5, zero=0.0, one=1.0)
    fit = mindiv.fit(frame, "poisson", "kl", formula="count ~ x", offset="zero")
    for rows in (frame, None):
        assert_allclose(fit.predict(rows, offset="one"), np.e * fit.predict())
    for method in (fit.predict, fit.influence, fit.log_density, fit.scorer().outliers):
        for keyword in ({"which": "linear"}, {"trials": "one"}):
            with pytest.raises(mindiv.InvalidInputError, match=min(keyword)):
                method(frame, **keyword)


@pytest.mark.parametrize("change", [np.ndarray.sort, lambda x: np.negative(x, out=x)])
def test_any_change_after_the_fit_is_noticed(change):
    values = table().spoiled.to_numpy(copy=True)
    fit = mindiv.fit(values, "normal", tuning=0.3)
    change(values)
    with pytest.raises(mindiv.InvalidInputError, match="changed"):
        assert fit.outliers.any()


def test_what_cannot_be_fitted_is_explained():
    frame = table()
    for formula in ("y ~ x | g", "y ~ x + (1 | g)"):
        with pytest.raises(mindiv.InvalidInputError, match="random effects"):
            mle(frame, formula)
    for family in (stats.Normal, stats.Normal()):
        with pytest.raises(mindiv.InvalidInputError, match="scipy.stats.norm"):
            mindiv.fit(frame.y, family)
    with pytest.raises(mindiv.InvalidInputError, match="`event`"):
        mindiv.fit(stats.CensoredData.right_censored(frame.key, frame.wild), "exponential")


def test_scipys_mles_with_a_period_or_a_threshold():
    angles = stats.vonmises.rvs(3, loc=-2, size=200, random_state=2)
    assert_allclose(
        mindiv.fit(angles % (2 * np.pi), stats.vonmises, "kl").params, stats.vonmises.fit(angles), 1e-5
    )
    for family, shapes in ((stats.expon, ()), (stats.genpareto, (0.3,)), (stats.halfnorm, ())):
        x = family.rvs(*shapes, 3, 2, size=200, random_state=2)
        assert_allclose(mindiv.fit(x, family, "kl").params, family.fit(x, floc=x.min()), rtol=1e-2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_child_can_fit():
    values = np.random.default_rng(1).normal(size=30_000)
    mindiv.fit(values, "normal")
    child = multiprocessing.get_context("fork").Process(
        target=mindiv.fit, args=(values, "normal"), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_an_exit_waits_for_the_calls_of_an_interrupted_fit():
    program = """
import mindiv, numpy, os, signal, threading, time
once = threading.Lock()
def log_density(x, mean):
    if once.acquire(blocking=False):
        os.kill(os.getpid(), signal.SIGINT)
    for _ in range(100):
        time.sleep(0.005)
    return -((x - mean) ** 2) / 2 - 0.919
mindiv.fit(numpy.arange(50.0), log_density, start=[25])
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=120, check=False
    )
    assert run.returncode == -signal.SIGINT and "KeyboardInterrupt" in run.stderr
