"""A ring's random shape, inputs, start order and fault, all drawn from one seed."""

import random
import signal
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from harness.keyfiles import random_key_lines
from harness.nodes import party_name
from harness.tally_files import VALUE_COLUMN, cents_of, decimal

MAX_PARTIES = 8
MAX_START_DELAY_SECONDS = 0.4
IDLE_TIMEOUTS = (1.5, 2.0, 3.0)
SET_SIZE_LIMITS = (1, 30, 1000, 1000, 20_000)
MAX_RESTARTS = 3
STOP_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
EMPTY_SET_CHANCE = 0.04
# In turns, a ring's work grows with the square of its length.
MAX_PARTIES_IN_TURNS = 4
SHARD_COUNTS = (2, 4, 8)
# A link's opening holds the handshakes and the hello; its ending, the last confirmation.
OPENING_BYTES = 6000
ENDING_BYTES = 200


class Fault(StrEnum):
    NONE = "none"
    STRANGERS = "strangers"
    RESTART = "restart"
    KILL = "kill"
    FREEZE = "freeze"
    SIGTERM = "sigterm"
    CUT = "cut"
    STALL = "stall"
    FLIP = "flip"
    RESUME = "resume"
    RELAY_KILL = "relay-kill"


@dataclass(frozen=True)
class Party:
    keys: list[str]  # Lines of the input file, some of them repeated.
    start_delay: float
    idle_timeout: float
    dials_predecessor: bool


@dataclass(frozen=True)
class Restart:
    position: int
    pause: float  # Before the party is stopped.
    stop_signal: signal.Signals
    fails_once: bool  # Its next start is with an input that is missing.
    closes_link: bool  # The proxied link is closed too, as if it were idle.


@dataclass(frozen=True)
class Scenario:
    seed: int
    parties: list[Party]
    terms: dict[str, object]
    fault: Fault
    link: int  # The fault concerns the link from this party to its successor.
    victim: int  # The end of that link that gets a signal.
    shards: int
    blow: Fault  # What the strike does: the fault itself, unless that is to resume after one.
    retries: int
    relayed: frozenset[int]  # The links that go through the relay, numbered as `link` is.

    @property
    def input_suffix(self) -> str:
        return ".csv" if "sums" in self.terms else ".txt"

    def input_of(self, position: int) -> str:
        keys = self.parties[position].keys
        if "sums" not in self.terms:
            return "".join(keys)
        rows = (f"{key.rstrip()},{decimal(cents_of(key))}\n" for key in keys)
        return f"id,{VALUE_COLUMN}\n" + "".join(rows)

    def expected(self, position: int) -> str:
        """The result of the party at `position`, by plain counting."""
        holders = Counter(key for party in self.parties for key in set(party.keys))
        least = self.terms.get("at_least", len(self.parties))
        assert isinstance(least, int)
        matches = {key for key in self.parties[position].keys if holders[key] >= least}
        if self.terms["reveal"] == "count":
            return self._totals(matches)
        if self.terms.get("holders"):
            rows = (f"{key.rstrip()},{holders[key]}\n" for key in sorted(matches))
            return "key,holders\n" + "".join(rows)
        return "".join(sorted(matches))

    def _totals(self, matches: set[str]) -> str:
        floor = self.terms.get("min_count", 0)
        names = self.terms.get("sums", [])
        assert isinstance(floor, int)
        assert isinstance(names, list)
        cells = [str(len(matches))]
        for name in names:
            owner = self.parties[0 if name.startswith(f"{party_name(0)}:") else -1]
            cells.append(decimal(sum(cents_of(key) for key in owner.keys if key in matches)))
        if len(matches) < floor:
            cells = [f"<{floor}", *[""] * len(names)]
        header = ",".join(["count", *names]) + "\n" if names else ""
        return header + ",".join(cells) + "\n"

    def learns_result(self, position: int) -> bool:
        return position == 0 or self.terms["reveal"] == "all"

    def strike_point(self, link_bytes: Sequence[int]) -> tuple[int, int]:
        """The direction and the byte at which to strike, given the bytes each direction carries."""
        source = random.Random(f"strike {self.seed}")
        direction = source.randrange(len(link_bytes))
        offsets = range(link_bytes[direction])
        stretch = source.choice(
            [offsets, offsets, offsets[:OPENING_BYTES], offsets[-ENDING_BYTES:]]
        )
        return direction, source.choice(stretch)

    def restarts(self, absent: int) -> list[Restart]:
        """What happens to the others before the party at `absent` starts."""
        source = random.Random(f"restart {self.seed}")
        waiting = [position for position in range(len(self.parties)) if position != absent]
        return [
            Restart(
                source.choice(waiting),
                pause=source.uniform(0, 2 * MAX_START_DELAY_SECONDS),
                stop_signal=source.choice(STOP_SIGNALS),
                fails_once=source.random() < 0.3,
                closes_link=source.random() < 0.3,
            )
            for _ in range(source.randint(1, MAX_RESTARTS))
        ]

    def __str__(self) -> str:
        sizes = [len(set(party.keys)) for party in self.parties]
        return (
            f"seed {self.seed}: sizes {sizes}, {self.terms}, {self.shards} shards, "
            f"relayed links {sorted(self.relayed)}, {self.fault}"
        )


def draw_scenario(
    seed: int, protocols: Sequence[str], faults: Sequence[Fault], relayed_share: float
) -> Scenario:
    source = random.Random(seed)
    count = source.randint(2, MAX_PARTIES)
    parties = [
        Party(
            keys,
            start_delay=source.choice([0, source.uniform(0, MAX_START_DELAY_SECONDS)]),
            idle_timeout=source.choice(IDLE_TIMEOUTS),
            dials_predecessor=source.random() < 0.3,
        )
        for keys in _draw_sets(source, count)
    ]
    terms: dict[str, object] = {
        "protocol": source.choice(protocols),
        "reveal": source.choice(["leader", "all"]),
    }
    if "vole" in protocols and source.random() < 0.4:
        terms = {"protocol": "vole", **_draw_tally(source, count)}
    if source.random() < 0.25:
        largest = max(1, *(len(set(party.keys)) for party in parties))
        terms["pad_to"] = largest + source.choice([0, source.randrange(2000)])
    link = source.randrange(count)
    victim = (link + source.randrange(2)) % count
    fault = blow = source.choice(faults)
    shards = source.choice(SHARD_COUNTS) if fault is Fault.RESUME or source.random() < 0.25 else 1
    relayed = _draw_relayed_links(seed, count, relayed_share)
    if fault is Fault.RELAY_KILL:
        relayed |= {link}
    elif fault is Fault.STRANGERS:
        relayed -= {link}  # They need a port to call.
    retries = 0
    if fault is Fault.RESUME:
        blows = [Fault.KILL, Fault.SIGTERM, Fault.CUT]
        blow = source.choice([*blows, Fault.RELAY_KILL] if link in relayed else blows)
        retries = source.choice([0, 2])
    return Scenario(seed, parties, terms, fault, link, victim, shards, blow, retries, relayed)


def _draw_relayed_links(seed: int, count: int, share: float) -> frozenset[int]:
    """In a `share` of the rings, all links or some."""
    source = random.Random(f"relay {seed}")
    if source.random() >= share:
        return frozenset()
    return frozenset(source.sample(range(count), source.choice([count, source.randint(1, count)])))


def _draw_tally(source: random.Random, count: int) -> dict[str, object]:
    sums = [f"{party_name(position)}:{VALUE_COLUMN}" for position in (0, count - 1)]
    floor = source.choice([{}, {"min_count": source.choice([1, 20, 500])}])
    at_least = source.randint(2, count)
    audience = source.choice(["leader", "all"]) if count <= MAX_PARTIES_IN_TURNS else "leader"
    kinds: list[dict[str, object]] = [
        {"reveal": "count", **floor},
        {"reveal": "count", "sums": source.sample(sums, source.randint(1, 2)), **floor},
        {"reveal": "count", "at_least": at_least, **floor},
        {"reveal": audience, "at_least": at_least},
        {"reveal": audience, "at_least": at_least, "holders": True},
    ]
    return source.choice(kinds)


def _draw_sets(source: random.Random, count: int) -> list[list[str]]:
    def fresh_keys(limit: int) -> list[str]:
        return random_key_lines(source, source.randint(0, limit)).splitlines(keepends=True)

    common = fresh_keys(source.choice(SET_SIZE_LIMITS))
    sets = [common + fresh_keys(source.choice(SET_SIZE_LIMITS)) for _ in range(count)]
    for lacking in range(count):
        near_misses = fresh_keys(4)
        for keys in sets[:lacking] + sets[lacking + 1 :]:
            keys += near_misses
        scattered = fresh_keys(4)
        for keys in source.sample(sets, source.randint(1, count)):
            keys += scattered
    for keys in sets:
        keys += keys[: source.randrange(3)]
        source.shuffle(keys)
    return [[] if source.random() < EMPTY_SET_CHANCE else keys for keys in sets]
