"""The native fit behind a result. It is made again from the known root after a pickle or an interruption."""

import atexit
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from . import _native
from ._arrays import Array, checksum
from ._layout import Source, table
from ._problem import Problem, is_lazy
from .errors import InvalidInputError, MindivError

if TYPE_CHECKING:
    from ._dask import Cluster

T = TypeVar("T")

# A descent from the root of the same rows ends within this share of it, even with finite differences.
_SAME_ROOT = 1e-6
_CHANGED = "the data have changed since they were fitted; fit them again, and change only a copy"

atexit.register(_native.wind_down)


class Engine:
    def __init__(self, problem: Problem, source: Source) -> None:
        self.problem, self.source = problem, source
        self.passes = 0
        self._root: list[float] | None = None
        self._fitted: _native.Fitted | None = None
        self._cluster: Cluster | None = None
        self._rows: tuple[Array, int] | None = None

    def settle(self, estimate: list[float], tuning: float, components: int | None) -> None:
        """Any later fit is to be this one."""
        self.problem, self._root = self.problem.at(estimate, tuning, components), estimate

    def run(self, work: Callable[[_native.Fitted], T]) -> T:
        try:
            if self._rows is not None and checksum(self._rows[0]) != self._rows[1]:
                raise InvalidInputError(_CHANGED)
            self._fitted = self._fitted or self._fit()
            return work(self._fitted)
        except BaseException as error:
            if self._cluster is not None or not isinstance(error, MindivError):
                self._abandon()
            raise
        finally:
            if self._cluster is not None:
                self.passes, self._cluster.passes = self.passes + self._cluster.passes, 0

    def _abandon(self) -> None:
        self._fitted = None
        if self._cluster is not None:
            self._cluster.cancel()

    def _fit(self) -> _native.Fitted:
        problem, source = self.problem, self.source
        if is_lazy(source["data"]):
            from ._dask import Cluster

            self._cluster = Cluster(problem, source)
            fitted = problem.recipe().fit_cluster(problem.width, self._cluster.ask)
        else:
            rows, is_normalized = problem.layout.rows(source, are_new=False)
            self._rows = rows, checksum(rows)
            fitted = problem.recipe().fit(table(rows, is_normalized, problem.layout.weights(source)))
        root = self._root
        if root is not None and np.linalg.norm(
            np.subtract(fitted.estimate(), root)
        ) > _SAME_ROOT * np.linalg.norm(root):
            raise InvalidInputError(_CHANGED)
        return fitted
