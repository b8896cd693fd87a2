"""Child processes that are timed by the kernel and never outlive their `with` block."""

import contextlib
import os
import select
import signal
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Self

LOG_TAIL_LINES = 5


class Process:
    """A child whose standard output and error go to NAME.out and NAME.log in `folder`.

    Given an open file as `output`, standard output goes there instead.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        folder: Path,
        output: IO[bytes] | None = None,
    ) -> None:
        self.name = name
        self.stdout = folder / f"{name}.out"
        self.log = folder / f"{name}.log"
        self.status: int | None = None
        self.cpu_seconds = 0.0
        self.peak_rss_bytes = 0
        self.started = self.ended = time.monotonic()
        opening = contextlib.nullcontext(output) if output else self.stdout.open("wb")
        with opening as stdout, self.log.open("wb") as log:
            # In a process session of its own, Ctrl-C reaches it only through our clean-up.
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=stdout, stderr=log, start_new_session=True
            )
        assert self._child.stdin is not None
        self.stdin = self._child.stdin
        self._exit_notice = os.pidfd_open(self._child.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.status is None:
            os.killpg(self._child.pid, signal.SIGKILL)
            self.reap()
        self.close_stdin()
        os.close(self._exit_notice)

    def fileno(self) -> int:
        """A descriptor that becomes readable when the process ends."""
        return self._exit_notice

    def close_stdin(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self.stdin.close()

    def send_signal(self, number: signal.Signals) -> None:
        with contextlib.suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._exit_notice, number)

    def reap(self) -> None:
        _, wait_status, usage = os.wait4(self._child.pid, 0)
        self.ended = time.monotonic()
        self.status = self._child.returncode = os.waitstatus_to_exitcode(wait_status)
        self.cpu_seconds = usage.ru_utime + usage.ru_stime
        # Linux starts this count at the parent's own peak, so scripts that measure stay small.
        self.peak_rss_bytes = usage.ru_maxrss * 1024

    def describe_end(self) -> str:
        tail = self.log.read_text(errors="replace").splitlines()[-LOG_TAIL_LINES:]
        return "\n    ".join([f"{self.name} exited with status {self.status} ({self.log})", *tail])


def as_they_end(processes: Iterable[Process], timeout: float | None) -> Iterator[Process]:
    """Yield each running process as it ends. After `timeout` the rest keep `status` None."""
    running = {process.fileno(): process for process in processes if process.status is None}
    deadline = None if timeout is None else time.monotonic() + timeout
    poller = select.poll()
    for descriptor in running:
        poller.register(descriptor, select.POLLIN)
    while running:
        wait_ms = None if deadline is None else max(0.0, deadline - time.monotonic()) * 1000
        events = poller.poll(wait_ms)
        if not events:
            return
        for descriptor, _ in events:
            poller.unregister(descriptor)
            process = running.pop(descriptor)
            process.reap()
            yield process


def wait_for(processes: Sequence[Process], timeout: float) -> list[Process]:
    """Wait for all to end, and return those that have not."""
    for _ in as_they_end(processes, timeout):
        pass
    return [process for process in processes if process.status is None]
