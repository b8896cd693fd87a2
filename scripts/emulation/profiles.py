"""The networks that can be emulated."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Profile:
    megabits: int  # Per second, in each direction of each link or for all traffic together.
    round_trip_ms: float
    shared: bool = False

    def __str__(self) -> str:
        shape = "shared" if self.shared else "on each link"
        return f"{self.megabits} Mbit/s {shape}, {self.round_trip_ms:g} ms"

    @property
    def bytes_per_second(self) -> int:
        return self.megabits * 1_000_000 // 8

    def as_shared(self) -> "Profile":
        return replace(self, shared=True)

    def without_delay(self) -> "Profile":
        return replace(self, round_trip_ms=0)


LAN = Profile(5000, 0.2)
WAN = Profile(200, 2)
LONG_HAUL = Profile(100, 80)
PROFILES = {"lan": LAN, "wan": WAN, "long-haul": LONG_HAUL}
