"""Dask collections: each pass is one graph, and Dask does the scheduling, the retries and the transport."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.callbacks import Callback

from . import _native
from ._arrays import Array
from ._formula import Formula, representatives
from ._layout import Source, labelled, table
from .errors import BadRowError, InvalidInputError

if TYPE_CHECKING:
    from ._problem import Problem

# So many answers merge in one task, which keeps the tree shallow and each task small.
_MERGED_AT_ONCE = 16
_LOG = logging.getLogger("mindiv")


def empty(source: Source) -> Source:
    """The columns without any rows."""
    data = source["data"]
    if not isinstance(data, da.Array | dd.DataFrame | dd.Series):
        raise InvalidInputError(
            f"a Dask collection must be an array or a data frame, and not {type(data).__name__}"
        )
    if not isinstance(data, da.Array):
        if apart := [role for role in source if role != "data"]:
            raise InvalidInputError(
                f"with a Dask data frame, `{apart[0]}` must name its columns; add them with `assign`"
            )
        return {"data": dd.utils.make_meta(data)}
    return {role: np.empty((0, *np.shape(own)[1:])) for role, own in source.items()}


def formula(text: str | None, data: Any, has_upper: bool) -> Formula | None:
    """The formula with the levels of all the partitions, which takes a pass if any factor has levels."""
    if text is None:
        return None
    if not isinstance(data, dd.DataFrame):
        raise InvalidInputError("a formula needs a data frame; for arrays, give `covariates`")
    first = next(
        (head for head in (part.head(100, compute=False).compute() for part in data.partitions) if len(head)),
        None,
    )
    if first is None:
        raise InvalidInputError("the data frame has no rows")
    try:
        trial = Formula(text, first, has_upper, is_trial=True)
    except BadRowError:
        # The pass over the rows names the bad one, with its partition.
        first = first.dropna()
        trial = Formula(text, first, has_upper, is_trial=True)
    if trial.learnt:
        raise InvalidInputError(
            f"`{trial.learnt[0]}` needs every row in one place; compute it as a column first"
        )
    parts = data[[name for name in data.columns if name in trial.variables(first)]].to_delayed()
    found = [dask.delayed(_representatives)(index, part, trial.factors) for index, part in enumerate(parts)]
    whole = Formula(text, pd.concat(dask.compute(*found)) if trial.factors else first, has_upper)
    whole.is_apart = True
    return whole


@contextlib.contextmanager
def _within(partition: int) -> Iterator[None]:
    try:
        yield
    except BadRowError as error:
        raise BadRowError(error.problem, error.row, partition) from None


def _representatives(partition: int, frame: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    with _within(partition):
        return representatives(frame, factors)


def _arrays(source: Source) -> dict[str, Any]:
    """Each array in blocks of whole rows, which are those of the data."""
    rows = source["data"].chunks[0]

    def aligned(role: str, array: Any) -> Any:
        array = da.asarray(array)
        array = array.rechunk({1: -1}) if array.ndim == 2 else array
        if array.chunks[0] == rows or (np.isnan(array.shape[0]) and array.numblocks[0] == len(rows)):
            return array
        if array.shape[0] != sum(rows):
            raise InvalidInputError(f"`{role}` has {array.shape[0]} rows, but the data have {sum(rows)}")
        return array.rechunk({0: rows})

    return {role: aligned(role, array) for role, array in source.items()}


def _partitions(source: Source) -> list[dict[str, Any]]:
    if not isinstance(source["data"], da.Array):
        return [{"data": part} for part in source["data"].to_delayed()]
    blocks = {role: array.to_delayed().ravel() for role, array in _arrays(source).items()}
    return [dict(zip(blocks, own, strict=True)) for own in zip(*blocks.values(), strict=True)]


def _answer(problem: "Problem", request: bytes, partition: int, source: Source) -> bytes:
    with _within(partition):
        rows = table(*problem.layout.rows(source, are_new=False), problem.layout.weights(source))
        return problem.recipe().answer(request, partition, rows)


class Cluster:
    """The partitions of a collection, on the scheduler that is in force when this is made."""

    def __init__(self, problem: "Problem", source: Source) -> None:
        data, layout = source["data"], problem.layout
        if layout.formula is not None:
            used = layout.formula.variables(data) | {
                name for own in layout.roles.values() for name in own or []
            }
            source = {"data": data[[name for name in data.columns if name in used]]}
        self.problem = dask.delayed(problem, traverse=False)
        self.partitions = _partitions(source)
        self.scheduler = dask.base.get_scheduler(collections=[data])
        self.cancelled = threading.Event()
        self.future: Any = None
        self.passes = 0

    def ask(self, request: bytes) -> bytes:
        """One pass. It is called from a thread of the fit's."""
        self.passes += 1
        shared = dask.delayed(request, traverse=False)
        answers = [
            dask.delayed(_answer)(self.problem, shared, index, own)
            for index, own in enumerate(self.partitions)
        ]
        while len(answers) > 1:
            runs = range(0, len(answers), _MERGED_AT_ONCE)
            answers = [dask.delayed(_native.merge)(answers[run : run + _MERGED_AT_ONCE]) for run in runs]
        answer = self._compute(answers[0])
        _LOG.debug(
            "pass %d: a request of %d bytes, and an answer of %d", self.passes, len(request), len(answer)
        )
        return answer

    def _compute(self, task: Any) -> bytes:
        client = getattr(self.scheduler, "__self__", None)
        if client is None:
            watch = Callback(pretask=self._check)
            return bytes(task.compute(scheduler=self.scheduler, callbacks=[watch._callback]))
        self.future = client.compute(task)
        self._check()
        return bytes(self.future.result())

    def _check(self, *_: Any) -> None:
        if self.cancelled.is_set():
            self.future = None
            raise InterruptedError

    def cancel(self) -> None:
        self.cancelled.set()
        if (future := self.future) is not None:
            future.cancel()


def gathered(work: Callable[[int, Source], Array], source: Source) -> Array:
    """What `work` gives for each partition, end to end."""
    tasks = [dask.delayed(work)(index, own) for index, own in enumerate(_partitions(source))]
    return np.concatenate(dask.compute(*tasks))


def _apply(work: Callable[[int, Source], Array], partition: int, source: Source) -> Any:
    with _within(partition):
        return labelled(work(partition, source), source["data"])


def _apply_to_frame(frame: Any, work: Callable[[int, Source], Array], partition_info: Any = None) -> Any:
    return _apply(work, partition_info["number"], {"data": frame})


def for_each_row(source: Source, work: Callable[[int, Source], Array], like: Array) -> Any:
    """What `work` gives for each partition, as a lazy collection that is aligned with the data. `like` has no rows."""
    data = source["data"]
    if not isinstance(data, da.Array):
        meta = labelled(like, empty(source)["data"])
        return data.map_partitions(_apply_to_frame, work, meta=meta)
    shared = dask.delayed(work, traverse=False)
    blocks = [dask.delayed(_apply)(shared, index, own) for index, own in enumerate(_partitions(source))]
    shapes = [(rows, *like.shape[1:]) for rows in data.chunks[0]]
    parts = [da.from_delayed(block, shape, like.dtype) for block, shape in zip(blocks, shapes, strict=True)]
    return da.concatenate(parts, allow_unknown_chunksizes=True)
