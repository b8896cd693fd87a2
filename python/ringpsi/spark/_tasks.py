"""What executors do with a partition. Each step takes a whole batch or bucket."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import Broadcast, TaskContext

from ringpsi._errors import InputError, error_of
from ringpsi._native import Entries, Partition

Batches = Iterable[pa.RecordBatch]

_HASH_BYTES = 32
_GATHERED_BYTES = 32 << 20
_SPREAD_HASHES = 1 << 15
_POSITION_BITS = 40


class _Reader:
    def __init__(self, reading: dict[str, Any]) -> None:
        self._reading, self.number = reading, _partition_number()
        self.partition = Partition(reading["recipe"], self.number)

    def read(self, batch: pa.RecordBatch, with_keys: bool = False) -> pa.RecordBatch:
        columns, read = self._reading["columns"], self._reading["read_columns"]
        arrays = [batch.column(name) if name in read else pa.nulls(len(batch)) for name in columns]
        whole = pa.RecordBatch.from_arrays(arrays, names=list(columns.values()))
        try:
            labels = self.partition.read(whole, with_keys)
        except ValueError as error:
            fault = f"partition {self.number} has a malformed key ({error})"
            advice = "cast text that is not UTF-8 to binary, or mend it with make_valid_utf8"
            raise RuntimeError(f"ringpsi: {fault}; {advice}") from error
        return pa.RecordBatchReader.from_stream(labels).read_next_batch()

    def require_unchanged(self) -> None:
        """A key that the ring has not seen would pass for one that nobody else has."""
        if self.partition.fingerprint() != self._reading["fingerprints"].get(self.number, ""):
            raise error_of(
                "input",
                f"the cache of partition {self.number} is gone, and computing it again gave other "
                "keys or values; write the frame to storage first, or checkpoint it",
            )


def survey(batches: Batches, reading: dict[str, Any]) -> Batches:
    reader = _Reader(reading)
    # The tally tells of it, so that Spark does not try again.
    with contextlib.suppress(InputError):
        for batch in filter(len, batches):
            reader.read(batch)
    yield pa.record_batch(
        {
            "partition": pa.array([reader.number], pa.int32()),
            "fingerprint": [reader.partition.fingerprint()],
            "tally": [reader.partition.tally()],
        }
    )


def deal(batches: Batches, reading: dict[str, Any], buckets: int) -> Batches:
    reader = _Reader(reading)
    form = Entries(reading["recipe"])
    columns = (reader.read(batch).column("entry") for batch in filter(len, batches))
    for entries in _gathered((_end_to_end(column, form) for column in columns), form):
        pieces = [form.in_shard(entries, bucket, buckets) for bucket in range(buckets)]
        yield pa.record_batch({"bucket": pa.array(range(buckets), pa.int32()), "entries": pieces})
    reader.require_unchanged()


def merge(pieces: Iterable[tuple[int, bytes]], recipe: str) -> Iterator[bytes]:
    form = Entries(recipe)
    bucket = b""
    for entries in _gathered((bytes(entries) for _, entries in pieces), form):
        bucket = form.distinct([bucket, entries]) if bucket else entries
    yield bucket


def measure(buckets: Iterable[bytes], recipe: str) -> Iterator[tuple[int, bytes]]:
    form = Entries(recipe)
    for bucket in buckets:
        digest = hashlib.sha256(form.hashes(bucket))
        digest.update(form.values(bucket))
        yield len(bucket) // form.size, digest.digest()


def count_by_key(buckets: Iterable[bytes], recipe: str) -> Iterator[list[int]]:
    return map(Entries(recipe).count_by_key, buckets)


def cut_hashes(buckets: Iterable[bytes], recipe: str, shard: int, shards: int) -> Iterator[bytes]:
    form = Entries(recipe)
    return (form.hashes(form.in_shard(bucket, shard, shards)) for bucket in buckets)


def cut_values(buckets: Iterable[bytes], recipe: str, shard: int, shards: int) -> Iterator[bytes]:
    form = Entries(recipe)
    return (form.values(form.in_shard(bucket, shard, shards)) for bucket in buckets)


def pick(
    buckets: Iterable[bytes],
    recipe: str,
    matches: list[Broadcast[list[bytes]]],
    each: int,
    with_holders: bool,
) -> Iterator[tuple[bytes, bytes]]:
    """The matching hashes in pieces, and a byte for each: its other holders if known, or else 1."""
    form = Entries(recipe)
    group, at = divmod(_partition_number(), each)
    for bucket in buckets:
        hashes = np.frombuffer(form.hashes(bucket), f"V{_HASH_BYTES}")
        marks = np.frombuffer(matches[group].value[at], np.uint8)
        if not with_holders:
            marks = np.unpackbits(marks, count=len(hashes), bitorder="little")
        common = np.flatnonzero(marks)
        for start in range(0, len(common), _SPREAD_HASHES):
            piece = common[start : start + _SPREAD_HASHES]
            yield hashes[piece].tobytes(), marks[piece].tobytes()


def spread(batches: Batches, with_holders: bool) -> Batches:
    for batch in batches:
        for piece, other_holders in zip(*batch.columns, strict=True):
            count, buffers = piece.as_buffer().size // _HASH_BYTES, [None, piece.as_buffer()]
            hashes = pa.Array.from_buffers(pa.binary(_HASH_BYTES), count, buffers)
            columns = {"hash": hashes.cast(pa.binary())}
            if with_holders:
                others = np.frombuffer(other_holders.as_buffer(), np.uint8)
                columns["holders"] = pa.array(others.astype(np.int32) + 1)
            yield pa.record_batch(columns)


def label(batches: Batches, reading: dict[str, Any], with_keys: bool) -> Batches:
    """Each row with its labels, once for each key of the terms."""
    reader = _Reader(reading)
    kinds = max(len(Entries(reading["recipe"]).key_names), 1)
    position = reader.number << _POSITION_BITS
    for batch in filter(len, batches):
        labels = reader.read(batch, with_keys)
        keys = labels.column("key") if with_keys else pa.nulls(len(labels), pa.binary())
        for kind in range(kinds):
            slots = pa.array(np.arange(kind, len(labels), kinds))
            labelled = batch
            for name, column in {
                "hash": labels.column("hash").take(slots),
                "key": keys.take(slots),
                "kind": pa.array(np.full(len(batch), kind, np.int8)),
                "position": pa.array(np.arange(position, position + len(batch), dtype=np.int64)),
            }.items():
                labelled = labelled.append_column(name, column)
            yield labelled
        position += len(batch)
    reader.require_unchanged()


def _partition_number() -> int:
    task = TaskContext.get()
    assert task is not None
    return task.partitionId()


def _end_to_end(entries: pa.BinaryArray, form: Entries) -> bytes:
    """Rust gives them in a buffer of their own, in which a null takes no room."""
    size = (len(entries) - entries.null_count) * form.size
    return bytes(entries.buffers()[2].slice(0, size)) if size else b""


def _gathered(pieces: Iterable[bytes], form: Entries) -> Iterator[bytes]:
    """Sorted runs without repeats, each of a bounded number of entries."""
    run: list[bytes] = []
    size = 0
    for piece in pieces:
        run.append(piece)
        size += len(piece)
        if size >= _GATHERED_BYTES:
            yield form.distinct(run)
            run, size = [], 0
    if size:
        yield form.distinct(run)
