"""One party's run, from a DataFrame to a DataFrame."""

from __future__ import annotations

import contextlib
import json
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pyspark import InheritableThread
from pyspark.sql import DataFrame

import ringpsi
from ringpsi._job import Job
from ringpsi._listener import Watcher
from ringpsi._native import Call, Data, Driver
from ringpsi._options import Config, On, RunOptions, flags
from ringpsi._runs import party_call
from ringpsi._source import Source
from ringpsi.spark._cluster import Cluster
from ringpsi.spark._input import key_columns, require_usable

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

_CANCEL_SECONDS = 0.2
_REDACTED = "[redacted]"


@dataclass(frozen=True, eq=False)
class Result(ringpsi.Result):
    """A `ringpsi.Result` whose `rows` are a DataFrame, cached on the executors' disks.

    Leaving a `with` block releases it.
    """

    _cluster: Cluster = field(repr=False)

    def release(self) -> None:
        """Drops the caches. Using `rows` afterwards reads the input again, without the ring."""
        self._cluster.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def intersect(
    frame: DataFrame,
    *,
    on: On = None,
    config: Config,
    progress: Watcher = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Runs one party from Spark's driver. Ctrl-C stops it, cancels its jobs and tells the ring.

    Args:
        frame: The party's table. Its rows stay on the executors.
        on: The key's column, or a list of them. `user.email` names a field of a struct. If the
            ring has named `keys`, a dict that gives the column of some fields.
        config: The party's node file, or a dict with the same sections.
        progress: As for `ringpsi.intersect`.
        **options: The flags of `ringpsi run`. `memory` bounds the driver's Python process.

    Raises:
        Error: The run failed, here or elsewhere. Its cause is Spark's own error, if there was one.
    """
    require_usable(frame)
    if options.get("output") is not None:
        raise TypeError("`output` would pass through the driver; write `result.rows` with Spark")
    driver, cluster = Driver(), Cluster(frame)
    source = _Distributed(driver, key_columns(frame, on))
    call = party_call("run", source, config, flags(options, RunOptions))
    try:
        with _serving(driver, cluster):
            (outcome,) = Job(call, [source], progress=progress).run()
    except BaseException as error:
        # Spark itself may be what has failed.
        with contextlib.suppress(Exception):
            cluster.release()
        # What a redacted error leaves out must not come back as its cause.
        is_own_fault = isinstance(error, ringpsi.InputError | ringpsi.OutputError)
        if is_own_fault and _REDACTED not in str(error):
            error.__cause__ = cluster.failure
        raise
    if cluster.rows is None:
        cluster.release()
    report = json.loads(outcome.report)
    return Result(cluster.rows, report["intersection"], report, cluster)


@contextlib.contextmanager
def _serving(driver: Driver, cluster: Cluster) -> Iterator[None]:
    """Spark's jobs get a thread of their own, so that this one sees at once if the ring fails."""
    context, tag = cluster.context, f"ringpsi-{uuid.uuid4()}"

    def serve() -> None:
        try:
            context.addJobTag(tag)
        finally:
            driver.serve(cluster)

    thread = InheritableThread(serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        driver.close()
        thread.join(_CANCEL_SECONDS)
        while thread.is_alive():
            with contextlib.suppress(Exception):
                context.cancelJobsWithTag(tag)
            thread.join(_CANCEL_SECONDS)


class _Distributed(Source):
    """The run asks the driver for what it needs, and leaves the result with the cluster."""

    name = "the data frame"

    def __init__(self, driver: Driver, keys: list[str]) -> None:
        self._driver, self.key_columns = driver, keys

    def announce(self, call: Call, number: int) -> Data:
        return self._driver.data()
