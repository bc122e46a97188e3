"""Between NumPy arrays and the buffers that the native module takes and gives."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .errors import InvalidInputError

Array = NDArray[Any]


def matrix(values: Any, what: str) -> Array:
    """Rows of `float64` or `float32` that lie one after another. They are not copied if they are so already."""
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "num_censored"):
        raise InvalidInputError(
            f"{what} is SciPy's `CensoredData`; give the values, and say which are censored with `event` or `upper`"
        )
    array = np.asarray(values)
    if any(own.kind in "mM" for own in [array.dtype, *_dtypes(values)] if hasattr(own, "kind")):
        raise InvalidInputError(
            f"{what} must be real numbers, and not dates or durations; give them a unit, as `/ np.timedelta64(1, 'h')` does"
        )
    if array.dtype.kind not in "fiubO":
        raise InvalidInputError(f"{what} must be real numbers, and not {array.dtype}")
    if array.ndim not in (1, 2):
        raise InvalidInputError(f"{what} must have one or two dimensions, and not {array.ndim}")
    try:
        if array.dtype.kind == "O" and hasattr(values, "to_numpy"):
            array = values.to_numpy(dtype=float, na_value=np.nan)
        is_short = array.dtype in (np.float16, np.float32)
        array = np.require(array, np.float32 if is_short else np.float64, ["C", "A"])
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"{what} must be numbers ({error}); choose columns, or give a formula"
        ) from None
    return array[:, None] if array.ndim == 1 else array


def _dtypes(values: Any) -> list[Any]:
    """That of an array, or of each column of a frame."""
    if hasattr(values, "columns"):
        return list(values.dtypes)
    return [values.dtype] if hasattr(values, "dtype") else []


def is_half(values: Any) -> bool:
    """Whether an array or a frame is stored as `float16`."""
    return set(map(str, _dtypes(values))) == {"float16"}


def buffer(array: Array) -> NDArray[np.uint8]:
    return array.reshape(-1).view(np.uint8)


def read(data: bytes, dtype: DTypeLike = np.float64) -> Array:
    return np.frombuffer(data, dtype).copy()


def square(data: bytes) -> Array:
    values = read(data)
    return values.reshape(round(len(values) ** 0.5), -1)


def mask(rows: Any, length: int) -> Array:
    flags = np.zeros(length, bool)
    flags[rows] = True
    return flags


def checksum(array: Array) -> int:
    """It changes if a number or their order does."""
    return zlib.crc32(buffer(array).data)
