"""One column of pandas, numpy or Python objects as Arrow, with no value changed."""

import contextlib
from typing import Any

from ringpsi._native import Column
from ringpsi._objects import simplify


def optional_pyarrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        return None
    return pyarrow


def of_objects(values: list[object]) -> Column:
    try:
        return Column.of_objects(values, simplify)
    except TypeError:
        # Lists and dicts may be written to a file, and a dict's member may be the key.
        if pa := optional_pyarrow():
            with contextlib.suppress(pa.ArrowException):
                return _through_pyarrow(values)
        raise


def of_array(values: Any) -> Column:
    """Of a series, an index or a numpy array."""
    dtype = getattr(values.dtype, "categories", values).dtype
    # pyarrow would force objects into one type, count periods, and cut bytes at their first zero.
    is_plain = not str(dtype).startswith(("object", "period")) and dtype.kind != "S"
    if is_plain and (pa := optional_pyarrow()):
        with contextlib.suppress(pa.ArrowException, TypeError):
            return _through_pyarrow(values)
    # `tolist` would widen short floats, and turn numpy's times into integers.
    if dtype.kind in "fmM":
        return of_objects(list(getattr(values, "array", values)))
    return of_objects(values.tolist())


def _through_pyarrow(values: Any) -> Column:
    pa = optional_pyarrow()
    return Column.of_arrow(pa.table([pa.array(values, from_pandas=True)], names=[""]))
