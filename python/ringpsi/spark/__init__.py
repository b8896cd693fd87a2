"""A party whose table lives on Spark. It needs the extra `ringpsi[spark]`, on executors too."""

try:
    import pyarrow  # noqa: F401
    import pyspark  # noqa: F401
except ImportError as error:
    raise ImportError(f"{error}; install the extra: pip install 'ringpsi[spark]'") from error

from ringpsi.spark._run import Result, intersect

__all__ = ["Result", "intersect"]
