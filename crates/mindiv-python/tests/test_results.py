"""What a result gives, and its saved forms."""

import pickle

import mindiv
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal


def test_a_regression_has_the_names_and_the_predictions_of_statsmodels(visits):
    frame = visits(600).set_axis(range(1000, 1600))
    result = mindiv.fit(frame, "poisson", formula="visits ~ age + clinic", offset="log_hours")
    assert list(result.params.index) == ["Intercept", "age", "clinic[T.north]", "clinic[T.west]"]
    low, high = result.conf_int(0.001).to_numpy().T
    assert np.all((low < [1, 0.3, 0, 0.5]) & ([1, 0.3, 0, 0.5] < high))
    assert_allclose(result.bse**2, np.diag(result.cov_params()))
    assert list(frame.index[result.outliers]) == list(range(1000, 1600, 20))
    assert "clinic[T.west]" in result.summary() and "97.5%" in repr(result.summary())

    new = pd.DataFrame({"age": [2.0], "clinic": ["west"], "log_hours": [0.5]})
    assert_allclose(result.predict(new), np.exp(result.params @ [1, 2, 0, 1] + 0.5))
    assert result.predict().index.equals(frame.index)
    with pytest.raises(mindiv.InvalidInputError, match="south"):
        result.predict(new.assign(clinic="south"))


def test_covariates_may_be_an_array(visits):
    frame = visits(90)
    by_formula = mindiv.fit(frame, "poisson", tuning=0.3, formula="visits ~ age + np.log(hours)")
    x = frame[["age", "log_hours"]].to_numpy()
    by_array = mindiv.fit(frame.visits.to_numpy(), "poisson", tuning=0.3, covariates=x)
    assert_allclose(by_array.params, by_formula.params)
    assert_allclose(by_array.predict(x[:3]), by_formula.predict()[:3])
    assert by_array.param_names == ["Intercept", "x1", "x2"]


def test_an_intercept_alone_predicts_the_mean(visits):
    frame = visits(40)[1:20]
    assert_allclose(mindiv.fit(frame, "normal", "kl", formula="age ~ 1").predict(), frame.age.mean())


def test_a_response_of_two_words_is_binary(visits):
    frame = visits(200).assign(often=lambda own: np.where(own.visits > 6, "yes", "no"))
    fits = [
        mindiv.fit(frame, "binomial", "kl", formula=f"{y} ~ age") for y in ("often", "I(1 * (visits > 6))")
    ]
    assert_allclose(fits[0].params, fits[1].params)


def test_the_influence_is_the_change_that_a_small_weight_makes(example):
    x = example("newcomb.csv").to_numpy(float)[:, 0]
    result = mindiv.fit(x, "normal", tuning=0.3)
    moved = mindiv.fit(np.append(x, 33), "normal", tuning=0.3, weights=[1 / len(x)] * len(x) + [1e-5])
    assert_allclose(result.influence([33.0])[0], (moved.params - result.params) / 1e-5, rtol=1e-3)
    assert_allclose(result.influence().T @ result.influence() / len(x) ** 2, result.cov_params())


def test_a_mixture_predicts_labels():
    x = np.random.default_rng(1).normal(np.repeat([0, 12], [200, 100]))
    result = mindiv.fit(x, "normal", components="auto")
    assert result.predict().tolist() == [0] * 200 + [1] * 100
    assert_allclose(pickle.loads(pickle.dumps(result)).bse, result.bse)


def test_a_wide_summary_lists_what_is_derived():
    x = np.random.default_rng(1).normal(size=(400, 100)) + 1
    result = mindiv.fit(x, "vmf", "kl", coords="cartesian")
    assert "kappa" in result.summary() and "xi[0]" not in result.summary()
    assert_allclose(result.derived().estimate["kappa"], np.linalg.norm(result.params))


def test_a_pickle_gives_all_that_the_result_does(visits):
    frame = visits(300)
    result = mindiv.fit(frame, "poisson", formula="visits ~ center(age) + clinic", offset="log_hours")
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.params.equals(result.params) and loaded.outliers.equals(result.outliers)
    assert (loaded.summary(), loaded.path) == (result.summary(), result.path)
    assert_allclose(loaded.influence(), result.influence(), atol=1e-8)
    assert_allclose(loaded.predict(frame[:5]), result.predict()[:5])


def test_a_pickle_of_format_1_opens(root):
    result = pickle.loads((root / "tests/data/python-format-1/newcomb.pickle").read_bytes())
    fresh = mindiv.fit(np.loadtxt(root / "examples/data/newcomb.csv", skiprows=1), "normal", tuning=0.3)
    assert_allclose(result.conf_int(), fresh.conf_int(), rtol=1e-6)
    assert_array_equal(result.outliers, fresh.outliers)


def shifted_rayleigh(x, loc, scale):
    """A stored pickle names this function."""
    return np.log((x - loc) / scale**2) - ((x - loc) / scale) ** 2 / 2


def test_pickled_scorers_of_format_1_open(root):
    wind, speeds = pickle.loads((root / "tests/data/python-format-1/scorers.pickle").read_bytes())
    assert wind.outliers(pd.DataFrame({"other": [0, 0], "angle": [5.0, 180.0]})).tolist() == [False, True]
    # It is the MLE on 1, 2 and 3, with `loc` held at 0.
    assert_allclose(speeds.params, [0, np.sqrt(14 / 6)], rtol=1e-6)
    assert speeds.outliers([2.0, 1e3]).tolist() == [False, True]


def test_a_scorer_has_the_held_parameters_too():
    x = scipy.stats.weibull_min.rvs(3, scale=100, size=100, random_state=1)
    result = mindiv.fit(x, scipy.stats.weibull_min, "kl", fixed={"loc": 0})
    expected = scipy.stats.weibull_min.fit(x, floc=0)
    assert_allclose(pickle.loads(pickle.dumps(result.scorer())).params, expected, rtol=1e-4)


def test_a_scorer_holds_no_rows_and_scores_new_ones(directions, visits, root):
    x = directions(20_000)
    result = mindiv.fit(x, "vmf")
    text = result.scorer().to_json()
    scorer = mindiv.Scorer.from_json(text)
    assert len(text) < 600
    assert_array_equal(scorer.outliers(x), result.outliers)
    assert_allclose(scorer.cov_params(), result.cov_params())

    frame = visits(3000)
    result = mindiv.fit(frame, "poisson", formula="visits ~ age + clinic", offset="log_hours")
    saved = pickle.dumps(result.scorer())
    assert len(saved) < 10_000 and pickle.loads(saved).outliers(frame).equals(result.outliers)

    from_rust = mindiv.Scorer.from_json((root / "tests/data/scorer-format-1/lognormal.json").read_text())
    assert from_rust.outliers([50.0, 1e12]).tolist() == [False, True]
