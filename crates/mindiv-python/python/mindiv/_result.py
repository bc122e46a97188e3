"""The result of a fit."""

import copy
import re
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ._arrays import Array, mask, read, square
from ._engine import Engine
from ._families import Callbacks
from ._layout import Layout, Source, labelled, table
from ._problem import Problem, is_lazy, new_rows, prepare
from ._scorer import Scorer, fitted_flags
from .errors import FitWarning, InvalidInputError, UnavailableError

# The version of what a pickle holds: the arguments of `fit`, and the keys of `Result._found`.
_FORMAT_VERSION = 2
# The arguments that format 1 lacks.
_SINCE_FORMAT_1 = dict.fromkeys(("entry", "above", "below", "shared", "flag_rate"))
# With more parameters than this, a summary lists only what is derived from them, and forms no square matrix.
_MOST_LISTED = 64
_FIGURES = ["estimate", "std. error", "low", "high"]
_COMPONENT = re.compile(r"components\[\d+]\.")


class _Summary(str):
    def __repr__(self) -> str:
        return str(self)


class Result:
    """A fit, with the names of statsmodels. Get it from `fit`.

    What belongs to the parameters is labelled if the data were a frame. Standard errors and flags are
    computed when first asked for, so the data must not change meanwhile. A pickle holds the data, or a Dask
    collection's graph; `scorer` holds neither.
    """

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._arguments = arguments
        engine = self._engine = Engine(*prepare(arguments))
        keys = ("estimate", "names", "tuning", "observations", "components", "path", "warnings")
        self._found: dict[str, Any] = engine.run(lambda fit: {key: getattr(fit, key)() for key in keys})
        self._settled(engine)

    def _settled(self, engine: Engine) -> Engine:
        engine.settle(self._found["estimate"], self._found["tuning"], self._found["components"])
        return engine

    @cached_property
    def _engine(self) -> Engine:
        return self._settled(Engine(*prepare(self._arguments)))

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": _FORMAT_VERSION, "arguments": self._arguments, "found": self._found}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format_version"] > _FORMAT_VERSION:
            raise InvalidInputError("the result was pickled by a later release; upgrade mindiv")
        self._arguments, self._found = {**_SINCE_FORMAT_1, **state["arguments"]}, state["found"]

    def _kept(self, key: str) -> Any:
        if key not in self._found:
            self._found[key] = self._engine.run(lambda fit: getattr(fit, key)())
        return self._found[key]

    @property
    def tuning(self) -> float:
        """The tuning that was given or chosen."""
        return float(self._found["tuning"])

    @property
    def path(self) -> list[tuple[float, float | None]]:
        """Each tuning that a rule tried, with its criterion if it had a fit."""
        return list(self._found["path"])

    @property
    def nobs(self) -> float:
        """The number of observations."""
        return float(self._found["observations"])

    @property
    def warnings(self) -> list[FitWarning]:
        """The reasons to doubt the fit, the gravest first. `fit` has issued each."""
        return [FitWarning(message, kind, *rest) for kind, message, *rest in self._found["warnings"]]

    @property
    def efficiency(self) -> float:
        """The efficiency beside maximum likelihood at the fitted model, or less if the rows are more dispersed."""
        return float(self._kept("efficiency"))

    @property
    def contaminated_share(self) -> float:
        """The estimated share of the rows that come from elsewhere."""
        return float(self._kept("contaminated_share"))

    @property
    def passes(self) -> int:
        """How many passes over a Dask collection the fit and its inference have taken."""
        return self._engine.passes

    @cached_property
    def _parameters(self) -> tuple[list[str], Array, Array]:
        """The name of each, whether it was estimated, and its value."""
        family, names = self._engine.problem.family, self._found["names"]
        if isinstance(family, Callbacks) and (values := family.filled(self._found["estimate"])) is not None:
            return list(family.family.parameters), family.free, values
        names = _plain_names(names, self._engine.problem)
        return names, np.ones(len(names), bool), np.array(self._found["estimate"])

    @property
    def param_names(self) -> list[str]:
        """The name of each of `params`."""
        return list(self._parameters[0])

    def _named(self, values: Array, columns: Any = None) -> Any:
        if not hasattr(self._engine.source["data"], "columns"):
            return values
        return (
            pd.Series(values, self.param_names)
            if values.ndim == 1
            else pd.DataFrame(values, self.param_names, columns)
        )

    @property
    def params(self) -> Any:
        """The estimate. For a distribution of SciPy's it is in SciPy's order, with any that were held fixed."""
        return self._named(self._parameters[2].copy())

    def _covariance(self) -> Array:
        if "covariance" not in self._found:
            self._found["covariance"] = square(self._engine.run(lambda fit: fit.covariance()))
        free = self._parameters[1]
        covariance = np.zeros((len(free), len(free)))
        covariance[np.ix_(free, free)] = self._found["covariance"]
        return covariance

    def cov_params(self) -> Any:
        """The sandwich covariance, which holds even if the model is wrong."""
        return self._named(self._covariance(), self.param_names)

    @property
    def bse(self) -> Any:
        """The standard errors, from that covariance."""
        return self._named(np.sqrt(np.diag(self._covariance())))

    def _figures(self, alpha: float, with_entries: bool) -> pd.DataFrame:
        if not 0 < alpha < 1:
            raise InvalidInputError(f"alpha is {alpha}, but must be between 0 and 1")
        kept = self._found.setdefault("figures", {})
        if (alpha, with_entries) not in kept:
            kept[alpha, with_entries] = self._engine.run(lambda fit: fit.figures(1 - alpha, with_entries))
        found, (names, free, values) = kept[alpha, with_entries], self._parameters
        rest = iter(found)
        entries = [
            next(rest)[1:] if is_free else (value, 0.0, value, value)
            for is_free, value in zip(free, values, strict=True)
            if with_entries
        ]
        derived = list(rest)
        index = (names if with_entries else []) + [own[0] for own in derived]
        return pd.DataFrame(entries + [own[1:] for own in derived], index, _FIGURES, float)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The ends of each parameter's interval. They allow for a small sample, so they need not be symmetric."""
        return self._named(self._figures(alpha, True).to_numpy()[: len(self.param_names), 2:].copy())

    def derived(self, alpha: float = 0.05) -> pd.DataFrame:
        """What the family derives from its parameters, such as `kappa`, with standard errors and intervals."""
        is_listed = len(self.param_names) <= _MOST_LISTED
        return self._figures(alpha, is_listed).iloc[len(self.param_names) * is_listed :]

    def summary(self, alpha: float = 0.05) -> str:
        """The fit as a table, with its warnings."""
        family, count = self._engine.problem.family, len(self.param_names)
        divergence = f"the {self._engine.problem.settings.divergence} divergence, tuning {self.tuning:.3g}"
        name = family if isinstance(family, str) else family.name
        lines = [
            f"{name} fit to {self.nobs:.0f} rows by {divergence if self.tuning else 'maximum likelihood'}"
        ]
        try:
            figures = self._figures(alpha, count <= _MOST_LISTED)
            figures.columns = [*_FIGURES[:2], f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%"]
            lines += [figures.to_string(float_format="{:.5g}".format)] * (len(figures) > 0)
        except UnavailableError as error:
            estimates = pd.Series(self._parameters[2], self.param_names)
            lines += [estimates.to_string(max_rows=_MOST_LISTED), f"No standard errors: {error}."]
        if count > _MOST_LISTED:
            lines.append(f"The {count} parameters are in `params`.")
        settings = self._engine.problem.settings
        bounds = ["after its entry"] * settings.has_entry + [
            f"{side} {bound:g}"
            for side, bound in (("above", settings.above), ("below", settings.below))
            if np.isfinite(bound)
        ]
        if bounds:
            lines.append(
                f"A row is seen only {' and '.join(bounds)}; the estimates are those of the whole population."
            )
        return _Summary("\n".join(lines + [f"Warning: {warning}." for warning in self.warnings]))

    def __repr__(self) -> str:
        return f"<mindiv.Result: {self.nobs:.0f} rows, tuning {self.tuning:.3g}; see summary()>"

    @cached_property
    def _scorer(self) -> Scorer:
        problem = self._engine.problem
        return Scorer((problem, self._found["estimate"], self.nobs), problem.layout)

    @cached_property
    def _flagging_scorer(self) -> Scorer:
        """The same with the fit's own rule for flags, which may take a pass."""
        problem, rate = self._engine.problem, self._arguments["flag_rate"]
        cutoff = self._engine.run(lambda fit: fit.cutoff(rate))
        return Scorer((problem, self._found["estimate"], self.nobs), problem.layout, cutoff)

    def scorer(self) -> Scorer:
        """The model without its rows, to pickle or to save as JSON. That of a Python family has no covariance."""
        if not isinstance(self._engine.problem.family, str):
            return self._flagging_scorer
        rate = self._arguments["flag_rate"]
        return Scorer(self._engine.run(lambda fit: fit.scoring(rate).to_json()), self._engine.problem.layout)

    @cached_property
    def outliers(self) -> Any:
        """Whether each row is flagged. Without a `flag_rate`, a clean sample has about a 5% chance of any flag.

        For Dask it is lazy.
        """
        source, rate = self._engine.source, self._arguments["flag_rate"]
        if not is_lazy(source["data"]):
            rows = read(self._engine.run(lambda fit: fit.outliers(rate)), np.intp)
            return labelled(mask(rows, len(source["data"])), source["data"])
        # Dask may order the rows anew for each query, so a row is flagged by its value.
        if self._engine.run(lambda fit: fit.has_steady_flags()):
            return self._flagging_scorer._for_each_row(
                source["data"], source, fitted_flags, np.zeros(0, bool)
            )
        from . import _dask

        # The rows are so few that the others have a say in each flag.
        problem = self._engine.problem
        values = _dask.gathered(partial(_with_weights, problem.layout), source)
        rows, is_normalized = (
            np.ascontiguousarray(values[:, :-1]),
            problem.layout.rows(_dask.empty(source), False)[1],
        )
        weights = (values[:, -1], "frequencies" in problem.layout.roles)
        flagged = read(problem.recipe().fit(table(rows, is_normalized, weights)).outliers(rate), np.intp)
        known = {own.tobytes() for own in values[flagged]}
        return _dask.for_each_row(source, partial(_is_among, problem.layout, known), np.zeros(0, bool))

    @cached_property
    def calibrated_flags(self) -> bool:
        """Whether `outliers` goes by the rows' own spread, because their bulk is more dispersed than the family allows."""
        return bool(self._engine.run(lambda fit: fit.has_calibrated_flags()))

    def _rows(self, data: Any, arrays: Mapping[str, Any]) -> Source:
        return {**(self._engine.source if data is None else {"data": data}), **arrays}

    def _scorer_of(self, data: Any) -> Scorer:
        """A term that depends on all the rows can be computed again for the fitted ones."""
        scorer = copy.copy(self._scorer)
        scorer._are_new = data is not None
        return scorer

    def predict(self, data: Any = None, **arrays: Any) -> Any:
        """What the model says of these rows, or of the fitted ones.

        That is `Scorer.predict` for a regression, `Scorer.labels` for a mixture without covariates, and
        otherwise `Scorer.tail_probabilities`.
        """
        settings, scorer = self._engine.problem.settings, self._scorer_of(data)
        if settings.covariates is not None or settings.has_offset:
            return scorer.predict(**self._rows(data, arrays))
        method = scorer.tail_probabilities if settings.components is None else scorer.labels
        return method(**self._rows(data, arrays))

    def log_density(self, data: Any = None, **arrays: Any) -> Any:
        """`Scorer.log_density` of these rows, or of the fitted ones."""
        return self._scorer_of(data).log_density(**self._rows(data, arrays))

    def influence(self, data: Any = None, **arrays: Any) -> Any:
        """The influence function at these rows, or at the fitted ones: a mass ε at a row moves `params` by ε times it."""
        given = self._rows(data, arrays)
        layout, source = new_rows(self._engine.problem.layout, given["data"], given)
        if is_lazy(source["data"]):
            raise UnavailableError(
                "the influence needs its rows in one place; give some of them, as an array or a frame"
            )
        rows, is_normalized = layout.rows(source, are_new=data is not None)
        found = read(self._engine.run(lambda fit: fit.influences(table(rows, is_normalized))))
        free = self._parameters[1]
        values = np.zeros((len(rows), len(free)))
        values[:, free] = found.reshape(free.sum(), len(rows)).T
        return labelled(values, source["data"], self.param_names)


def _plain_names(names: list[str], problem: Problem) -> list[str]:
    """The library's names, with a coefficient called after its covariate alone if they drive one number."""
    covariates = problem.settings.covariates or []
    parts = [
        (name[: found.end()], name[found.end() :]) if (found := _COMPONENT.match(name)) else ("", name)
        for name in names
    ]
    driven = {own.removesuffix(":(intercept)") for _, own in parts if own.endswith(":(intercept)")}
    numbered = [f"coefficients[{j}]" for j in range(len(covariates) + 1)]
    known = numbered if problem.family == "linear" else []
    if len(driven) == 1:
        known = [f"{min(driven)}:{term}" for term in ["(intercept)", *covariates]]
    is_numbered = problem.family == "linear" and problem.settings.components is not None
    plain = dict(zip(known, numbered if is_numbered else ["Intercept", *covariates], strict=False))
    return [prefix + plain.get(own, own).replace("(intercept)", "Intercept") for prefix, own in parts]


def _with_weights(layout: Layout, _: int, source: Source) -> Array:
    rows, weights = layout.rows(source, are_new=False)[0], layout.weights(source)
    return np.column_stack([rows, np.ones(len(rows)) if weights is None else weights[0]]).astype(float)


def _is_among(layout: Layout, known: set[bytes], partition: int, source: Source) -> Array:
    return np.array([own.tobytes() in known for own in _with_weights(layout, partition, source)], bool)
