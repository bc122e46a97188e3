"""Python's results against the reference values, which were made without the library."""

import json
from pathlib import Path

import mindiv
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::mindiv.FitWarning")
FOLDER = Path(__file__).resolve().parents[3] / "tests/data/reference"
FITS, MODELS, NESTED = (
    json.loads((FOLDER / f"{name}.json").read_text()) for name in ("fits", "models", "nested")
)


def label(entry):
    return f"{entry['data']}-{entry['family']}-{entry['divergence']}-{entry['tuning']}"


def fit(data, family, entry, **arguments):
    return mindiv.fit(data, family, entry["divergence"], entry["tuning"], **arguments)


def check(result, entry, estimates, covariances, kept=slice(None)):
    assert_allclose(np.asarray(result.params)[kept], entry["estimate"], rtol=estimates)
    assert_allclose(
        np.asarray(result.cov_params())[kept][:, kept].ravel(),
        np.ravel(entry["covariance"]),
        rtol=covariances,
    )


@pytest.mark.parametrize("entry", FITS, ids=label)
def test_plain_fits(entry, example):
    family = {"bivariate_normal": "mvnormal"}.get(entry["family"], entry["family"])
    formula = "calls ~ year" if family == "linear" else None
    check(
        fit(example(entry["data"]), family, entry, coords=entry["coords"], formula=formula), entry, 1e-8, 1e-6
    )


# A regression of the spread too, as for the cars, is for Rust alone.
@pytest.mark.parametrize("entry", [own for own in MODELS if own["data"] != "cars.csv"], ids=label)
def test_regressions_mixtures_and_censored_fits(entry, example):
    frame = example(entry["data"])
    arguments = {key: entry[key] for key in ("offset", "trials", "event", "components") if key in entry}
    if "components" in entry:
        frame = frame[[entry["response"]]]
    else:
        terms = dict.fromkeys(name.split("=")[0] for name in entry.get("covariates", ["1"]))
        arguments["formula"] = f"{entry['response']} ~ {' + '.join(terms)}"
    result = fit(
        frame, entry["family"], entry, coords="degrees" if entry["family"] == "vmf" else None, **arguments
    )
    # The reference has every weight but the last.
    kept = np.delete(np.arange(len(result.params)), [1] if "components" in entry else [])
    check(result, entry, 1e-7, 1e-5, kept)


@pytest.mark.parametrize("entry", NESTED, ids=label)
def test_nested_fits(entry, example):
    frame = example(entry["data"])
    arguments = {
        key: entry[key]
        for key in ("entry", "event", "upper", "above", "components", "shared")
        if key in entry
    }
    if "covariates" in entry:
        arguments["formula"] = f"{entry['response']} ~ {' + '.join(entry['covariates'])}"
    result = mindiv.fit(frame, entry["family"], entry["divergence"], entry["tuning"], **arguments)
    # The reference has every weight but the last. In each of its mixtures, the first component is the heavier.
    kept = np.delete(np.arange(len(result.params)), [1] if "components" in entry else [])
    assert_allclose(result.params.iloc[kept], entry["estimate"], rtol=1e-6)
    assert_allclose(result.bse.iloc[kept], np.sqrt(np.diag(entry["covariance"])), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "distribution", "fixed", "kept"),
    [
        ("normal", scipy.stats.norm, None, [0, 1]),
        ("gamma", scipy.stats.gamma, {"loc": 0}, [0, 2]),
        ("weibull", scipy.stats.weibull_min, {"loc": 0}, [0, 2]),
        ("poisson", scipy.stats.poisson, None, [0]),
    ],
)
def test_scipys_distributions(name, distribution, fixed, kept, example):
    entry = [entry for entry in FITS if entry["family"] == name][-1]
    check(fit(example(entry["data"]), distribution, entry, fixed=fixed), entry, 1e-6, 1e-4, kept)
