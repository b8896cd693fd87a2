"""Runs one scenario with real processes, and judges how every party ended."""

import contextlib
import re
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from faults.proxy import Proxy, Strike
from faults.scenario import IDLE_TIMEOUTS, Fault, Restart, Scenario
from faults.strangers import strangers
from harness.nodes import Link, free_loopback_addresses, write_node_files
from harness.processes import Process, as_they_end, wait_for
from harness.relay import Relay
from harness.ring import new_run_folder, run_folder

CONNECT_TIMEOUT_SECONDS = 5
# Restarts use up some of it, and nothing strikes such a ring, so nothing waits it out.
RESTART_CONNECT_TIMEOUT_SECONDS = 60
# Well past every timeout that the parties are given.
HANG_SECONDS = CONNECT_TIMEOUT_SECONDS + max(IDLE_TIMEOUTS) + 10
MAX_RESUMPTIONS = 2  # For each party.
DONE = 0
OWN_FAULT = 2
RING_FAILED = 3
SIGNALS = {Fault.KILL: signal.SIGKILL, Fault.FREEZE: signal.SIGSTOP, Fault.SIGTERM: signal.SIGTERM}
VICTIM_STATUS = {Fault.KILL: -signal.SIGKILL, Fault.SIGTERM: 128 + signal.SIGTERM}
RELAY_BLAMED = re.compile("(lost|cannot use) the relay")


class Flaw(StrEnum):
    WRONG_RESULT = "wrong results"
    HANG = "hangs"
    EXIT_STATUS = "unexpected exit statuses"
    UNNAMED_CAUSE = "unnamed causes"


@dataclass(frozen=True)
class Outcome:
    scenario: Scenario
    flaws: dict[Flaw, str]  # With the first case of each.
    completed: bool  # Every party exited 0.
    seconds_after_strike: float | None  # Until the last survivor had ended.
    link_bytes: list[int]


def run_scenario(
    binary: Path, work_dir: Path, scenario: Scenario, shared_relay: Relay | None
) -> Outcome:
    """A first run, with no strike, shows how many bytes there are to strike at."""
    rehearsal = _Trial(binary, work_dir, scenario, None, shared_relay).run()
    if rehearsal.flaws or scenario.fault in (Fault.NONE, Fault.STRANGERS, Fault.RESTART):
        return rehearsal
    strike = Strike(scenario.blow, *scenario.strike_point(rehearsal.link_bytes))
    if scenario.blow is not Fault.RELAY_KILL:
        return _Trial(binary, work_dir, scenario, strike, shared_relay).run()
    with run_folder(work_dir) as folder, Relay(folder) as doomed_relay:
        return _Trial(binary, work_dir, scenario, strike, doomed_relay).run()


class _Trial:
    def __init__(
        self,
        binary: Path,
        work_dir: Path,
        scenario: Scenario,
        strike: Strike | None,
        relay: Relay | None,
    ) -> None:
        self._binary = binary
        self._scenario = scenario
        self._strike = strike
        self._relay = relay
        self._folder = new_run_folder(work_dir, prefix=f"soak-{scenario.seed}-")
        self._processes: dict[int, Process] = {}
        self._starting = threading.Lock()
        self._thawed = False
        self._restart_flaws: list[tuple[Flaw, str]] = []

        count = len(scenario.parties)
        *addresses, proxy_address = free_loopback_addresses(count + 1)
        links = [
            Link(
                backwards=scenario.parties[(position + 1) % count].dials_predecessor,
                via=proxy_address if position == scenario.link else None,
                relayed=position in scenario.relayed,
            )
            for position in range(count)
        ]
        roster = scenario.terms["protocol"] == "vole" or scenario.seed % 2 == 0
        relay_address = relay.address if relay else None
        self._nodes = write_node_files(
            binary,
            self._folder,
            addresses,
            scenario.terms,
            links,
            roster=roster,
            relay=relay_address,
        )
        for position, node in enumerate(self._nodes):
            node.with_suffix(scenario.input_suffix).write_text(scenario.input_of(position))

        ends = (scenario.link, (scenario.link + 1) % count)
        backwards = links[scenario.link].backwards
        self._dialler, acceptor = reversed(ends) if backwards else ends
        self._dialled_side = "predecessor" if backwards else "successor"
        self._dialled = addresses[acceptor]
        if relay and scenario.link in scenario.relayed:
            self._dialled = relay.address
        self._proxy = Proxy(proxy_address, self._dialled, strike, self._deal_blow)

    def run(self) -> Outcome:
        scenario = self._scenario
        with self._proxy, contextlib.ExitStack() as stack:
            self._start_all(stack)
            if scenario.fault is Fault.RESUME:
                self._resume_until_done(stack)
            everyone = list(self._processes.values())
            victim = self._processes[scenario.victim] if scenario.fault in SIGNALS else None
            survivors = [process for process in everyone if process is not victim]
            hung = wait_for(survivors, HANG_SECONDS)
            if victim and not hung:
                # Once thawed, a frozen party must find that it is alone.
                with self._starting:
                    self._thawed = True
                    victim.send_signal(signal.SIGCONT)
                hung = wait_for([victim], HANG_SECONDS)
            flaws: dict[Flaw, str] = {}
            for flaw, detail in self._find_flaws(hung):
                flaws.setdefault(flaw, f"{detail}; {self._strike or 'no strike'}; {self._folder}")
        if not flaws:
            shutil.rmtree(self._folder)
        struck_at = self._proxy.struck_at
        last_end = max(process.ended for process in survivors)
        return Outcome(
            scenario,
            flaws,
            completed=all(process.status == DONE for process in everyone),
            seconds_after_strike=None if struck_at is None else max(0.0, last_end - struck_at),
            link_bytes=self._proxy.carried,
        )

    def _start_all(self, stack: contextlib.ExitStack) -> None:
        delays = [party.start_delay for party in self._scenario.parties]
        # Strangers are sure to find a party waiting if its real neighbour starts after them.
        held_back = {
            Fault.STRANGERS: self._dialler,
            Fault.RESTART: self._scenario.seed % len(delays),
        }.get(self._scenario.fault)
        began = time.monotonic()
        for position in sorted(range(len(delays)), key=lambda p: (p == held_back, delays[p])):
            time.sleep(max(0.0, began + delays[position] - time.monotonic()))
            node = self._nodes[position]
            if position == held_back and self._scenario.fault is Fault.RESTART:
                for restart in self._scenario.restarts(absent=position):
                    self._restart(restart, stack)
            elif position == held_back:
                stack.enter_context(
                    strangers(self._binary, self._dialled, node, self._dialled_side)
                )
            self._start(position, stack)

    def _start(self, position: int, stack: contextlib.ExitStack, suffix: str = "") -> Process:
        # The strike may need this process before the constructor has returned it.
        with self._starting:
            command = self._command(position, suffix or self._scenario.input_suffix)
            process = Process(self._nodes[position].stem, command, self._folder)
            self._processes[position] = stack.enter_context(process)
        return process

    def _restart(self, restart: Restart, stack: contextlib.ExitStack) -> None:
        time.sleep(restart.pause)
        process = self._processes[restart.position]
        number = restart.stop_signal
        process.send_signal(number)
        if restart.closes_link:
            self._proxy.close_connections()
        # A signal that comes before the party has begun to catch it kills it.
        self._expect_end(process, {128 + number, -number})
        if restart.fails_once:
            self._expect_end(self._start(restart.position, stack, ".missing"), {OWN_FAULT})
        self._start(restart.position, stack)

    def _resume_until_done(self, stack: contextlib.ExitStack) -> None:
        """Starts each party that fails again, with the same command, while a result is missing."""
        resumptions = dict.fromkeys(self._processes, 0)
        while ended := next(as_they_end(self._processes.values(), HANG_SECONDS), None):
            position = next(at for at, process in self._processes.items() if process is ended)
            may_resume = resumptions[position] < MAX_RESUMPTIONS and self._lacking_results()
            if ended.status != DONE and self._proxy.struck_at and may_resume:
                resumptions[position] += 1
                ended.log.rename(ended.log.with_suffix(f".{resumptions[position]}.log"))
                self._start(position, stack)

    def _lacking_results(self) -> list[str]:
        learners = (node for at, node in enumerate(self._nodes) if self._scenario.learns_result(at))
        return [node.stem for node in learners if not node.with_suffix(".result").exists()]

    def _expect_end(self, process: Process, statuses: set[int]) -> None:
        if wait_for([process], HANG_SECONDS):
            self._restart_flaws.append((Flaw.HANG, f"{process.name} did not stop for its restart"))
        elif process.status not in statuses:
            self._restart_flaws.append((Flaw.EXIT_STATUS, process.describe_end()))

    def _command(self, position: int, suffix: str) -> list[str | Path]:
        node = self._nodes[position]
        party = self._scenario.parties[position]
        command: list[str | Path] = ["env", f"RINGPSI_SHARDS={self._scenario.shards}"]
        command += [self._binary, "run", "--config", node]
        if self._scenario.fault is Fault.RESUME:
            command += ["--resume", "--work-dir", self._folder]
            command += ["--retries", str(self._scenario.retries)]
        command += ["--input", node.with_suffix(suffix), "--idle-timeout", str(party.idle_timeout)]
        if "sums" in self._scenario.terms:
            command += ["--column", "id"]
        restarts = self._scenario.fault is Fault.RESTART
        patience = RESTART_CONNECT_TIMEOUT_SECONDS if restarts else CONNECT_TIMEOUT_SECONDS
        command += ["--connect-timeout", str(patience)]
        if self._scenario.learns_result(position):
            command += ["--output", node.with_suffix(".result")]
        return command

    def _deal_blow(self) -> None:
        if self._relay and self._scenario.blow is Fault.RELAY_KILL:
            self._relay.kill()
            if self._scenario.fault is Fault.RESUME:
                self._relay.start()
        with self._starting:
            # A party's last bytes can reach the proxy after it has exited, and so after the thaw.
            if self._scenario.blow in SIGNALS and not self._thawed:
                self._processes[self._scenario.victim].send_signal(SIGNALS[self._scenario.blow])

    def _find_flaws(self, hung: list[Process]) -> Iterator[tuple[Flaw, str]]:
        yield from self._restart_flaws
        for process in hung:
            yield Flaw.HANG, f"{process.name} still ran after {HANG_SECONDS:g} s"
        for position, process in self._processes.items():
            if process.status is None:
                continue
            if process.status not in self._allowed_statuses(position):
                yield Flaw.EXIT_STATUS, f"{process.name} exited with status {process.status}"
            result = self._nodes[position].with_suffix(".result")
            # Even a party that fails may leave only the whole result or none.
            if (
                result.exists()
                and result.read_bytes() != self._scenario.expected(position).encode()
            ):
                yield Flaw.WRONG_RESULT, f"{result.name} is not the right result"
            must_have_result = process.status == DONE and self._scenario.learns_result(position)
            if must_have_result and not result.exists():
                yield Flaw.WRONG_RESULT, f"{process.name} exited 0 without a result"
            if process.stdout.stat().st_size:
                yield Flaw.WRONG_RESULT, f"{process.name} wrote to standard output"
        if self._scenario.fault is Fault.RESUME:
            for name in self._lacking_results():
                yield Flaw.WRONG_RESULT, f"{name} has no result, though every party was resumed"
        if self._scenario.fault is Fault.RELAY_KILL:
            failed = [it for it in self._processes.values() if it.status == RING_FAILED]
            errors = [it.log.read_text().partition(" ERROR ")[2] for it in failed]
            if errors and not any(RELAY_BLAMED.search(error) for error in errors):
                yield Flaw.UNNAMED_CAUSE, "no party blamed the relay"
        for leftover in self._folder.glob(".ringpsi-*"):
            yield Flaw.WRONG_RESULT, f"{leftover.name} was left behind"

    def _allowed_statuses(self, position: int) -> set[int]:
        if self._proxy.struck_at is None:
            return {DONE}
        # A strike may come too late to stop everyone, or early enough for a second dial.
        allowed = {DONE, RING_FAILED}
        if position == self._scenario.victim and self._scenario.blow in VICTIM_STATUS:
            allowed.add(VICTIM_STATUS[self._scenario.blow])
        return allowed
