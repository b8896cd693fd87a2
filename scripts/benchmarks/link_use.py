"""How well a run on an emulated network used its links."""

from benchmarks.results import Measurement
from emulation.profiles import Profile


def bytes_alone_seconds(measured: Measurement, profile: Profile) -> float:
    """The time that the payload needs at the nominal rate, with no TCP/IP headers."""
    busiest = max(map(max, measured.link_bytes()))
    return (measured.traffic_bytes if profile.shared else busiest) / profile.bytes_per_second


def round_trips(delayed: Measurement, undelayed: Measurement, profile: Profile) -> float:
    """What distance costs. Subtracting the bytes' time would leave computation in too."""
    return (delayed.seconds - undelayed.seconds) * 1000 / profile.round_trip_ms
