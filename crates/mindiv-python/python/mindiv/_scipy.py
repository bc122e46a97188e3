"""A distribution of `scipy.stats` as a family. SciPy itself is never imported here."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._arrays import Array
from ._families import Bounds, Family
from .errors import InvalidInputError

# A start tries each combination of shapes that lie this far from a bound, or from 0 if there is none…
_DISTANCES = (0.1, 0.3, 1.0, 2.0, 4.0, 10.0, 30.0)
# …or this share of the way between two bounds.
_SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
# Beyond so many combinations, it tries an even spread of them.
_MOST_TRIED = 200
# It compares them on so many quantiles of the rows…
_COMPARED = 41
# …none of which counts as less likely than this beside the median one, so that a few outliers rule nothing out.
_LEAST_LOG_RATIO = -12.0


def is_distribution(family: Any) -> bool:
    return hasattr(family, "ppf") and (hasattr(family, "logpdf") or hasattr(family, "logpmf"))


def from_scipy(distribution: Any, fixed: Mapping[str, float]) -> tuple[Family, Mapping[str, float]]:
    """The family with SciPy's parameters in SciPy's order, and those of them that are held fixed."""
    if not hasattr(distribution, "shapes"):
        raise InvalidInputError(
            "give the distribution itself, as `scipy.stats.gumbel_r`, and hold parameters with `fixed`"
        )
    is_discrete = hasattr(distribution, "logpmf") and not hasattr(distribution, "logpdf")
    parameters = _shapes(distribution, fixed) | {"loc": (-math.inf, math.inf)}
    if is_discrete:
        if distribution.a < 0:
            raise InvalidInputError(
                f"`{distribution.name}` has negative values, and counts must be 0 or more"
            )
        fixed, support = {"loc": 0.0, **fixed}, "counts"
    elif distribution.name == "vonmises":
        if fixed.get("scale", 1) != 1:
            raise InvalidInputError(
                "`vonmises` is periodic in radians, so its scale is 1; leave it out of `fixed`"
            )
        parameters["scale"] = (0.0, math.inf)
        family = Family(distribution.logpdf, parameters, _circular_start, "circle", distribution.name)
        return family, {**fixed, "scale": 1.0}
    else:
        parameters["scale"] = (0.0, math.inf)
        support = "nonnegative" if distribution.a == 0 and fixed.get("loc") == 0 else "real"
    log_density = distribution.logpmf if is_discrete else distribution.logpdf
    start = _Start(distribution, log_density, parameters, fixed)
    return Family(log_density, parameters, start, support, distribution.name), fixed


def _circular_start(x: Array) -> list[float]:
    mean = np.exp(1j * x).mean()
    return [0.5 / max(1 - abs(mean), float(np.finfo(float).eps)), float(np.angle(mean)), 1.0]


def with_threshold(
    distribution: Any, fixed: Mapping[str, float], least: Callable[[], float]
) -> Mapping[str, float]:
    """`fixed`, with `loc` at the `least` row if the density falls from there on.

    The likelihood then rises right up to that row, where it has no derivative for a solver to follow.
    """
    if (
        "loc" in fixed
        or not hasattr(distribution, "shapes")
        or not hasattr(distribution, "logpdf")
        or distribution.a != 0
    ):
        return fixed
    grids = [
        [fixed[name]] if name in fixed else _grid(*own) for name, own in _shapes(distribution, fixed).items()
    ]
    with np.errstate(all="ignore"):
        tried = itertools.islice(itertools.product(*grids), _MOST_TRIED)
        logs = [
            distribution.logpdf([0, *_DISTANCES], *own)
            for own in tried
            if distribution.support(*own)[1] == math.inf
        ]
        falls = len(logs) > 0 and all(np.isfinite(own[0]) and not (np.diff(own) > 0).any() for own in logs)
    return {**fixed, "loc": least()} if falls else fixed


def _shapes(distribution: Any, fixed: Mapping[str, float]) -> dict[str, Bounds]:
    """The bounds of each shape. SciPy gives them only privately; without them, it still gives NaN beyond."""
    names = [name.strip() for name in (distribution.shapes or "").split(",") if name]
    shapes = dict.fromkeys(names, (-math.inf, math.inf))
    for own in getattr(distribution, "_shape_info", list)():
        if own.integrality and own.name not in fixed and distribution.name != "nbinom":
            raise InvalidInputError(
                f"`{own.name}` is a whole number, which cannot be estimated; give it in `fixed`"
            )
        shapes[own.name] = (float(own.endpoints[0]), float(own.endpoints[1]))
    return shapes


def _grid(low: float, high: float) -> list[float]:
    if math.isfinite(low) and math.isfinite(high):
        return [low + share * (high - low) for share in _SHARES]
    above = [(low if math.isfinite(low) else 0.0) + own for own in _DISTANCES if high == math.inf]
    return above + [(high if math.isfinite(high) else 0.0) - own for own in _DISTANCES if low == -math.inf]


class _Start:
    """The likeliest of a grid of shapes, each with the location and the scale that match the rows' quartiles."""

    def __init__(
        self,
        distribution: Any,
        log_density: Any,
        parameters: Mapping[str, Bounds],
        fixed: Mapping[str, float],
    ) -> None:
        self.log_density, self.fixed, self.has_scale = log_density, fixed, "scale" in parameters
        self.grids = [
            [fixed[name]] if name in fixed else _grid(*own)
            for name, own in parameters.items()
            if name not in ("loc", "scale")
        ]
        self.distribution = distribution
        self.quartiles: Array | None = None

    def _shapes(self, middle: float) -> Array:
        # A count's shapes set its size, so they are tried at multiples of the rows' own too.
        sizes = [] if self.has_scale else [middle * own for own in (0.1, 0.3, 1.0, 3.0)]
        grids = [grid + sizes if len(grid) > 1 else grid for grid in self.grids]
        shapes = np.array(list(itertools.product(*grids)), float)
        return shapes[:: -(-len(shapes) // _MOST_TRIED)].T

    def __call__(self, x: Array) -> Array:
        low, middle, high = np.quantile(x, [0.25, 0.5, 0.75])
        shapes = self._shapes(middle)
        ones = np.ones(shapes.shape[1])
        tried = [*shapes, self.fixed.get("loc", 0.0) * ones]
        if self.has_scale:
            if self.quartiles is None:
                self.quartiles = self.distribution.ppf(np.outer([0.25, 0.5, 0.75], ones), *shapes)
            first, second, third = self.quartiles
            scale = (
                (high - low) / (third - first) if "scale" not in self.fixed else self.fixed["scale"] * ones
            )
            if "loc" not in self.fixed:
                tried[-1] = middle - scale * second
            elif "scale" not in self.fixed and self.distribution.a >= 0:
                scale = (middle - tried[-1]) / second
            tried.append(scale)
        compared = np.quantile(x, (np.arange(_COMPARED) + 0.5) / _COMPARED, method="nearest")
        logs = np.nan_to_num(self.log_density(compared[:, None], *tried), nan=-np.inf, neginf=-np.inf)
        floor = np.median(logs, axis=0) + _LEAST_LOG_RATIO
        return np.array(tried)[:, np.argmax(np.maximum(logs, floor).sum(axis=0))]
