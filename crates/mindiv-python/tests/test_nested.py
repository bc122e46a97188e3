"""Intervals, truncation, mixtures of regressions and shared parameters."""

import pickle

import mindiv
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::mindiv.FitWarning")
# Four failures in 16 hours at risk.
AGES = pd.DataFrame({"since": [0.0, 2, 5, 1], "age": [3.0, 3, 9, 9]})


@pytest.fixture
def lines():
    """Two lines, 20 apart, with the same errors at each place, whose mean is 0 and whose sd is 0.5."""
    rows = [
        (x, kind, intercept + 2 * x + step + error)
        for intercept in (0, 0, 20)
        for x in range(5)
        for kind, step in (("a", 0), ("b", 1), ("c", 3))
        for error in (-0.7, -0.1, 0.1, 0.7)
    ]
    return pd.DataFrame(rows, columns=["x", "kind", "y"])


@pytest.mark.parametrize("low", [None, np.nan, 0, -np.inf])
@pytest.mark.parametrize("high", [None, np.nan, np.inf])
def test_an_end_that_is_missing_or_infinite_is_open(low, high):
    # One of four had failed by the first hour.
    lows, highs, rate = [1, low, 1, 1], [high, 1, high, high], -np.log(0.75)
    assert_allclose(mindiv.fit(lows, "exponential", "kl", upper=highs).params, [rate])
    for kind in ("float", "Float64", "object"):
        frame = pd.DataFrame({"low": lows, "high": highs}, dtype=kind)
        assert_allclose(mindiv.fit(frame, "exponential", "kl", upper="high").params, [rate])
        by_formula = mindiv.fit(frame, "exponential", "kl", formula="low ~ 1", upper="high")
        assert_allclose(by_formula.params, [-np.log(rate)])


def test_a_row_with_no_range_is_an_error():
    frame = pd.DataFrame({"low": [1, 2, np.nan, -3], "high": [2, 2, np.nan, 4]})
    for formula in (None, "low ~ 1"):
        with pytest.raises(mindiv.BadRowError, match="no range") as caught:
            mindiv.fit(frame, "normal", formula=formula, upper="high")
        assert caught.value.row == 2
    with pytest.raises(mindiv.BadRowError, match="no range"), np.errstate(invalid="ignore"):
        mindiv.fit(frame.dropna(), "normal", formula="np.log(low) ~ 1", upper="high")


def test_late_entry_is_a_column_or_an_array():
    assert_allclose(mindiv.fit(AGES, "exponential", "kl", entry="since").params, [4 / 16])
    result = mindiv.fit(AGES.age.to_numpy(), "exponential", "kl", entry=AGES.since.to_numpy())
    assert_allclose(result.params, [4 / 16])
    assert_allclose(result.predict([9.0], entry=[5.0]), [np.exp(-1)], rtol=1e-6)
    assert "seen only after its entry" in result.summary()
    with pytest.raises(mindiv.InvalidInputError, match="`entry`"):
        result.predict([9.0])


def test_a_family_of_scipys_may_be_truncated():
    arguments = {"family": scipy.stats.expon, "divergence": "kl", "fixed": {"loc": 0}}
    assert_allclose(mindiv.fit(AGES, entry="since", **arguments).params, [0, 16 / 4], rtol=1e-5)
    assert_allclose(mindiv.fit(AGES.age, above=2, **arguments).params, [0, 16 / 4], rtol=1e-5)


def test_two_bounds_give_scipys_truncated_fit():
    x = scipy.stats.truncnorm.rvs(-1, 2, size=300, random_state=1)
    mean, sd = mindiv.fit(x, "normal", "kl", above=-1, below=2).params
    # The MLE of an exponential family matches the moments.
    fitted = scipy.stats.truncnorm((-1 - mean) / sd, (2 - mean) / sd, mean, sd)
    assert_allclose([fitted.mean(), fitted.var()], [x.mean(), x.var()], rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "linear"])
def test_a_regression_with_late_entry_predicts_without_it_and_is_saved(family, example):
    frame = example("channing.csv")[::8]
    result = mindiv.fit(frame, family, tuning=0.25, formula="exit ~ male", entry="entry", event="died")
    assert result.param_names[:2] == ["Intercept", "male"]
    intercept, slope, last = result.params
    median = intercept + slope
    if family == "weibull":
        median = np.exp(median) * np.log(2) ** (1 / last)
    loaded, scorer = pickle.loads(pickle.dumps((result, result.scorer())))
    for own in (result, loaded, scorer):
        assert_allclose(own.predict(pd.DataFrame({"male": [1]})), [median])
    assert_allclose(loaded.bse, result.bse, rtol=1e-6)
    assert_array_equal(scorer.outliers(frame), result.outliers)
    from_json = mindiv.Scorer.from_json(scorer.to_json())
    assert_allclose(from_json.predict([[1.0]]), [median])
    rows = np.column_stack([frame[["male", "entry", "exit"]], np.where(frame.died, frame.exit, np.inf)])
    assert_allclose(from_json.tail_probabilities(rows), scorer.tail_probabilities(frame))


def test_a_mixture_of_regressions_shares_what_is_named(lines):
    result = mindiv.fit(lines, "normal", "kl", formula="y ~ x + kind", components=2, shared=["kind", "sd"])
    own = [f"components[{j}].{name}" for j in (0, 1) for name in ("Intercept", "x")]
    assert result.param_names == ["weights[0]", "weights[1]", *own, "kind[T.b]", "kind[T.c]", "sd"]
    assert_allclose(result.params, [2 / 3, 1 / 3, 0, 2, 20, 2, 1, 3, 0.5], atol=1e-6)
    loaded, scorer = pickle.loads(pickle.dumps((result, result.scorer())))
    for own in (result, loaded, scorer):
        assert_allclose(own.predict(pd.DataFrame({"x": [1], "kind": ["c"]})), [[5, 25]], atol=1e-6)
    assert_allclose(loaded.bse, result.bse, rtol=1e-6, atol=1e-9)
    assert scorer.labels(lines).tolist() == [0] * 120 + [1] * 60


@pytest.mark.parametrize("below", [None, 1e3])
def test_a_linear_mixture_numbers_its_coefficients(below, lines):
    rows = lines[lines.kind == "a"]
    result = mindiv.fit(rows, "linear", "kl", formula="y ~ x", components=2, shared="x", below=below)
    assert_allclose(result.params[["components[1].coefficients[0]", "coefficients[1]"]], [20, 2], rtol=1e-6)
    assert_allclose(result.predict(rows[:1]), [[0, 20]], atol=1e-6)


def test_directions_may_share_their_concentration(example):
    result = mindiv.fit(
        example("turtles.csv"), "vmf", tuning=0.2, coords="degrees", components=2, shared="kappa"
    )
    assert_allclose(*np.linalg.norm(result.params.to_numpy()[2:].reshape(2, 2), axis=1))
    # This Jacobian comes from differences, which keep about six digits.
    assert_allclose(pickle.loads(pickle.dumps(result)).bse, result.bse, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "arguments", "words"),
    [
        ("normal", {"upper": "since", "event": [1, 1, 0, 1]}, "which rows are censored"),
        ("normal", {"entry": "since", "shared": "sd"}, "number of components"),
        ("normal", {"entry": "since", "shared": "rate", "components": 2}, "mean, sd"),
        ("normal", {"entry": "since", "shared": True, "components": 2}, "must be a name"),
        ("normal", {"entry": "since", "above": 3, "below": 1}, "3 to 1"),
        ("normal", {"entry": "since", "above": np.nan}, "NaN"),
        ("normal", {"above": "since"}, "give `entry`"),
        ("normal", {"entry": "age"}, "position 0"),
        ("mvnormal", {"above": 0}, "truncation"),
    ],
)
def test_what_means_nothing_is_refused(family, arguments, words):
    with pytest.raises(mindiv.InvalidInputError, match=words):
        mindiv.fit(AGES, family, **arguments)
