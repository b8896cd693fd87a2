"""One run of a ring of `ringpsi run` processes, checked against the known intersection."""

import contextlib
import filecmp
import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.cli import ScriptError
from harness.keyfiles import KeyFiles
from harness.nodes import Address, Link, free_loopback_addresses, write_node_files
from harness.processes import Process, as_they_end
from harness.tables import MIB

RUN_TIMEOUT_SECONDS = 2 * 60 * 60


@dataclass(frozen=True)
class Host:
    """Where and how one party runs."""

    address: Address
    command: Sequence[str | Path]  # Ends with the ringpsi binary.
    flags: Sequence[str] = ()


@dataclass(frozen=True)
class PartyUsage:
    seconds: float
    cpu_seconds: float
    peak_rss_bytes: int
    bytes_sent: int
    backend: str
    bytes_sent_to_successor: int | None = None  # An earlier build may not report it.
    shards: int = 1


@dataclass(frozen=True)
class RingUsage:
    seconds: float  # From starting the first process until the last has exited.
    result_bytes: int
    parties: list[PartyUsage]

    @property
    def cpu_seconds(self) -> float:
        return sum(party.cpu_seconds for party in self.parties)

    @property
    def bytes_sent(self) -> int:
        return sum(party.bytes_sent for party in self.parties)

    @property
    def peak_mib(self) -> float:
        """Of the largest party."""
        return max(party.peak_rss_bytes for party in self.parties) / MIB


def loopback_hosts(binary: Path, count: int) -> list[Host]:
    return [Host(address, [binary]) for address in free_loopback_addresses(count)]


def new_run_folder(work_dir: Path, prefix: str = "run-") -> Path:
    runs = work_dir / "runs"
    runs.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=prefix, dir=runs))


@contextlib.contextmanager
def run_folder(work_dir: Path) -> Iterator[Path]:
    """A scratch folder that stays only after a failure, whose message points into it."""
    folder = new_run_folder(work_dir)
    try:
        yield folder
    except SystemExit:
        shutil.rmtree(folder)
        raise
    shutil.rmtree(folder)


def require_success(processes: Sequence[Process]) -> None:
    for process in as_they_end(processes, RUN_TIMEOUT_SECONDS):
        if process.status != 0:
            raise ScriptError(process.describe_end())
    if running := [process.name for process in processes if process.status is None]:
        raise ScriptError(
            f"{', '.join(running)} did not end within {RUN_TIMEOUT_SECONDS} s; "
            f"the logs are in {processes[0].log.parent}"
        )


def run_ring(
    binary: Path,
    work_dir: Path,
    protocol: str,
    files: KeyFiles,
    hosts: Sequence[Host],
    *,
    roster: bool = True,
    normalize: Sequence[str] = (),
    reveal: str = "leader",
    tally: Mapping[str, object] | None = None,
    links: Sequence[Link] | None = None,
    relay: Address | None = None,
) -> RingUsage:
    """`tally` has further entries of `[ring]`."""
    with run_folder(work_dir) as folder, contextlib.ExitStack() as stack:
        addresses = [host.address for host in hosts]
        terms: dict[str, object] = {"protocol": protocol, "reveal": reveal, **(tally or {})}
        terms |= {"normalize": normalize} if normalize else {}
        nodes = write_node_files(
            binary, folder, addresses, terms, links, roster=roster, relay=relay
        )
        processes = []
        for host, node, keys in zip(hosts, nodes, files.inputs, strict=True):
            command = [*host.command, "run", "--config", node, "--input", keys, *files.read_flags]
            command += ["--report", node.with_suffix(".json"), *host.flags]
            processes.append(stack.enter_context(Process(node.stem, command, folder)))
        require_success(processes)

        results = [process.stdout for process in processes[: None if reveal == "all" else 1]]
        for position, result in enumerate(results):
            expected = files.expected_at.get(position, files.expected)
            if not filecmp.cmp(result, expected, shallow=False):
                raise ScriptError(f"wrong result: {result} differs from {expected}")
        return RingUsage(
            seconds=max(process.ended for process in processes) - processes[0].started,
            result_bytes=results[0].stat().st_size,
            parties=[_usage(process) for process in processes],
        )


def _usage(process: Process) -> PartyUsage:
    report = json.loads(process.log.with_suffix(".json").read_text())
    return PartyUsage(
        seconds=process.ended - process.started,
        cpu_seconds=process.cpu_seconds,
        peak_rss_bytes=process.peak_rss_bytes,
        bytes_sent=report["bytes_sent"],
        backend=report["backend"],
        bytes_sent_to_successor=report.get("bytes_sent_to_successor"),
        shards=report.get("shards", 1),
    )
