"""The networks that can be emulated."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Profile:
    megabits: float  # Per second, in each direction of each link or for all traffic together.
    round_trip_ms: float
    shared: bool = False
    jitter_ms: float = 0  # The most by which a packet is early or late, each way.
    loss_percent: float = 0  # Of the packets, each way.

    def __str__(self) -> str:
        shape = "shared" if self.shared else "on each link"
        jitter = f", {self.jitter_ms:g} ms jitter" if self.jitter_ms else ""
        loss = f", {self.loss_percent:g}% loss" if self.loss_percent else ""
        return f"{self.megabits:g} Mbit/s {shape}, {self.round_trip_ms:g} ms{jitter}{loss}"

    @property
    def bytes_per_second(self) -> int:
        return round(self.megabits * 1_000_000 / 8)

    def as_shared(self) -> "Profile":
        return replace(self, shared=True)

    def without_delay(self) -> "Profile":
        return replace(self, round_trip_ms=0, jitter_ms=0)


LAN = Profile(5000, 0.2)
WAN = Profile(200, 2)
LONG_HAUL = Profile(100, 80)
PROFILES = {"lan": LAN, "wan": WAN, "long-haul": LONG_HAUL}
