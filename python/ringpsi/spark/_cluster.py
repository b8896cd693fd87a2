"""The Spark jobs behind each step of a run. Rust's `embed::Cluster` says what the steps mean."""

from __future__ import annotations

from typing import Any

import pyarrow as pa
from pyspark import RDD, Broadcast, StorageLevel
from pyspark.sql import DataFrame

from ringpsi._native import Entries
from ringpsi.spark._input import outline, pinned
from ringpsi.spark._remote import cause_of, remote
from ringpsi.spark._selection import (
    Selection,
    choose,
    count_matches,
    labelled_schema,
    ranked,
    sorted_keys,
)

# A lost executor then takes nothing with it that a query might compute otherwise.
_TWO_COPIES = StorageLevel.DISK_ONLY_2

# At most about 4 MB of bits, or of holders, which take a byte a key.
_BUCKETS_PER_BROADCAST = 32
_BUCKETS_PER_BROADCAST_OF_HOLDERS = 4


class Cluster:
    def __init__(self, frame: DataFrame) -> None:
        self.context = frame.sparkSession.sparkContext
        self.rows: DataFrame | None = None
        self.failure: Exception | None = None
        # Users' names may repeat, or hold dots.
        self._frame = frame.toDF(*map(_name_of, range(len(frame.columns))))
        self._names = frame.columns
        self._input: DataFrame | None = None
        self._cached: list[DataFrame | RDD[bytes]] = []
        # Never unpersisted: a Python worker keeps a broadcast's path, and would not learn that the
        # file is gone. Spark removes them once no plan refers to them.
        self._matches: list[Broadcast[list[bytes]]] = []
        self._pending: list[bytes] = []

    def outline(self) -> pa.Table:
        return outline(self._frame, self._names)

    def survey(self, recipe: str, columns: list[int], keeps_rows: bool) -> list[str]:
        names = [_name_of(column) for column in sorted(set(columns))]
        if self._input is None:
            needed = self._frame if keeps_rows else self._frame.select(names)
            self._input = pinned(needed).persist(_TWO_COPIES)
            self._cached.append(self._input)
        self._keys = self._input.select(names)
        self._recipe = recipe
        self._reading: dict[str, Any] = {
            "recipe": recipe,
            "columns": dict(zip(self._frame.columns, self._names, strict=True)),
            "read_columns": names,
        }
        schema = "partition int, fingerprint string, tally string"
        tallies = sorted(self._keys.mapInArrow(remote("survey", self._reading), schema).collect())
        self._reading["fingerprints"] = {row.partition: row.fingerprint for row in tallies}
        return [row.tally for row in tallies]

    def deal(self, buckets: int) -> list[tuple[int, bytes]]:
        dealing = remote("deal", self._reading, buckets)
        pieces: RDD[Any] = self._keys.mapInArrow(dealing, "bucket int, entries binary").rdd
        merging = remote("merge", self._recipe)
        self._buckets = pieces.partitionBy(buckets, int).mapPartitions(merging)
        self._cached.append(self._buckets.persist(StorageLevel.DISK_ONLY))
        return self._buckets.mapPartitions(remote("measure", self._recipe)).collect()

    def count_keys(self) -> list[int]:
        by_bucket = self._buckets.mapPartitions(remote("count_by_key", self._recipe)).collect()
        return [sum(counts) for counts in zip(*by_bucket, strict=True)]

    def load(self, buckets: list[int], shard: int, shards: int) -> list[bytes]:
        cutting = remote("cut_hashes", self._recipe, shard, shards)
        return self.context.runJob(self._buckets, cutting, buckets)

    def load_values(self, buckets: list[int], shard: int, shards: int) -> list[bytes]:
        cutting = remote("cut_values", self._recipe, shard, shards)
        return self.context.runJob(self._buckets, cutting, buckets)

    def take_matches(self, bits: bytes) -> None:
        self._broadcast_in_groups(bits, _BUCKETS_PER_BROADCAST)

    def take_holders(self, other_holders: bytes) -> None:
        self._broadcast_in_groups(other_holders, _BUCKETS_PER_BROADCAST_OF_HOLDERS)

    def _broadcast_in_groups(self, of_next_bucket: bytes, group_size: int) -> None:
        self._group_size = group_size
        self._pending.append(of_next_bucket)
        taken = len(self._matches) * group_size + len(self._pending)
        if taken % group_size == 0 or taken == self._buckets.getNumPartitions():
            self._matches.append(self.context.broadcast(self._pending))
            self._pending = []

    def select(
        self, matched: bool, unmatched: bool, only_first: bool, holders: bool, match_id: bool
    ) -> int:
        assert self._input is not None
        self._selection = Selection(matched, unmatched, only_first, Entries(self._recipe).key_names)
        picking = remote("pick", self._recipe, self._matches, self._group_size, holders)
        pieces = self._frame.sparkSession.createDataFrame(
            self._buckets.mapPartitions(picking), "hashes binary, other_holders binary"
        )
        schema = "hash binary, holders int" if holders else "hash binary"
        common = self._common = pieces.mapInArrow(remote("spread", holders), schema)
        if match_id:
            # Pinned, so that computing it again gives the same partitions, and so the same ids.
            ascending = pinned(sorted_keys(self._labelled(self._keys, True), common))
            self._cached.append(ascending.persist(StorageLevel.DISK_ONLY))
            common = ranked(ascending)
        labelled = self._labelled(self._input, not unmatched)
        rows = choose(labelled, common, self._names, self._selection)
        self._cached.append(rows.persist(StorageLevel.DISK_ONLY))
        count = rows.count()
        self.rows = rows
        return count

    def count_matches(self) -> tuple[list[int], int, bool]:
        return count_matches(self._labelled(self._keys, False), self._common, self._selection)

    def _labelled(self, rows: DataFrame, with_keys: bool) -> DataFrame:
        labelling = remote("label", self._reading, with_keys)
        return rows.mapInArrow(labelling, labelled_schema(rows.schema))

    def explain(self, failure: Exception) -> str:
        self.failure = failure
        return cause_of(failure)

    def release(self) -> None:
        while self._cached:
            self._cached.pop().unpersist()


def _name_of(column: int) -> str:
    return f"column_{column}"
