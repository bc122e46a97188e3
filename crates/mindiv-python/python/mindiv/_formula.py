"""Formulas, through formulaic."""

from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError

from ._arrays import Array, matrix
from .errors import BadRowError, InvalidInputError


def _evaluate(formula: Any, frame: pd.DataFrame, lower_end: str | None = None) -> Any:
    """The model matrix. formulaic would drop a row with a missing value, or take a missing level for the first.

    Only the column `lower_end` may have missing values.
    """
    # It also takes pandas' nullable strings, which Dask gives, for numbers.
    words = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
    frame = frame.astype(dict.fromkeys(words, object)).reset_index(drop=True)
    if lower_end in frame:
        frame[lower_end] = matrix(frame[lower_end], f"`{lower_end}`")[:, 0]
    try:
        spec = formulaic.ModelSpec.from_spec(formula, na_action="ignore")
        required = spec.required_variables - {lower_end}
        missing = frame[[name for name in frame.columns if name in required]].isna()
        if missing.any(axis=None):
            row = int(missing.any(axis=1).argmax())
            raise BadRowError(
                f"has no value for `{missing.iloc[row].idxmax()}`; drop it, as with `dropna`", row
            )
        return spec.get_model_matrix(frame)
    except FormulaicError as error:
        raise InvalidInputError(f"the formula cannot be evaluated: {error}") from error


def _levels(spec: Any) -> dict[str, list[Any]]:
    return {factor.expr: list(state.levels) for factor, state in spec.factor_contrasts.items()}


def _alone(factor: str, frame: pd.DataFrame) -> Any:
    """The indicators of one categorical factor, by the levels that this frame has."""
    frame = frame.apply(lambda own: own.cat.remove_unused_categories() if own.dtype == "category" else own)
    return _evaluate(f"0 + `{factor}`" if factor in frame else f"0 + {factor}", frame)


class Formula:
    """A formula with the levels and the transforms that it has learnt from `frame`. A trial may have missed levels."""

    # The response, if it is a column that holds the lower ends of ranges. A pickle of format 1 takes this default.
    lower_end: str | None = None

    def __init__(self, text: str, frame: pd.DataFrame, has_upper: bool, is_trial: bool = False) -> None:
        if has_upper and (response := text.partition("~")[0].strip().strip("`")) in frame:
            self.lower_end = response
        specs = _evaluate(text, frame, self.lower_end).model_spec
        if not hasattr(specs, "lhs"):
            raise InvalidInputError(f"the formula {text!r} has no response; write it as 'y ~ x'")
        self.left, self.right = specs.lhs, specs.rhs
        if self.right.column_names[:1] != ("Intercept",):
            raise InvalidInputError(
                "a regression always has an intercept; take `- 1` or `0 +` out of the formula"
            )
        self.names: list[str] = list(self.right.column_names[1:])
        self.is_binary = bool(_levels(self.left))
        if self.is_binary and len(self.left.column_names) != 2 and not is_trial:
            raise InvalidInputError("a response of words must have two, for a failure and a success")

    @property
    def variables(self) -> set[str]:
        return {str(name) for name in self.left.required_variables | self.right.required_variables}

    @property
    def factors(self) -> list[str]:
        """Those that have levels."""
        return [*_levels(self.left), *_levels(self.right)]

    @property
    def learnt(self) -> list[str]:
        """The transforms that depend on all the rows, such as `center`."""
        states = self.left.transform_state | self.right.transform_state
        return [name for name, state in states.items() if state]

    def covariates(self, frame: pd.DataFrame, are_new: bool) -> Array:
        return self._side(self.right, frame, are_new)[:, 1:]

    def response(self, frame: pd.DataFrame, are_new: bool) -> Array:
        return self._side(self.left, frame, are_new)[:, int(self.is_binary) :]

    def _side(self, spec: Any, frame: pd.DataFrame, are_new: bool) -> Array:
        for factor, known in _levels(spec).items() if are_new and len(frame) else ():
            for levels in _levels(_alone(factor, frame).model_spec).values():
                if unknown := [level for level in levels if level not in known]:
                    raise InvalidInputError(
                        f"`{factor}` has the levels {unknown}, which the fit has not seen"
                    )
        return matrix(_evaluate(spec, frame, self.lower_end), "the terms of the formula")


def representatives(frame: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    """A row for each level of each factor."""
    if frame.empty:
        return frame
    return pd.concat([frame[~_alone(factor, frame).duplicated().to_numpy()] for factor in factors])
