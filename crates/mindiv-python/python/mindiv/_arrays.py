"""Between NumPy arrays and the buffers that the native module takes and gives."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .errors import InvalidInputError

Array = NDArray[Any]


def matrix(values: Any, what: str) -> Array:
    """Rows of `float64` or `float32` that lie one after another. They are not copied if they are so already."""
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values)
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


def is_half(values: Any) -> bool:
    """Whether an array or a frame is stored as `float16`."""
    types = list(np.atleast_1d(getattr(values, "dtypes", getattr(values, "dtype", None))))
    return len(types) > 0 and all(own == np.float16 for own in types)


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
    """It changes if a number does. It takes a fraction of the time of a hash."""
    words = array.reshape(-1).view(f"u{array.itemsize}")
    return int(words.sum(dtype=words.dtype))
