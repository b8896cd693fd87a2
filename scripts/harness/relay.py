"""magic-wormhole's transit relay, on loopback."""

import contextlib
import socket
import time
from pathlib import Path
from typing import Self

from harness.cli import ScriptError, require_tool
from harness.nodes import free_loopback_addresses
from harness.processes import Process, wait_for

START_PATIENCE_SECONDS = 30
POLL_SECONDS = 0.05


class Relay:
    """Listens throughout its `with` block, unless it is killed. Its log goes to `folder`."""

    def __init__(self, folder: Path) -> None:
        require_tool("twist", "magic-wormhole-transit-relay, with pip")
        [self.address] = free_loopback_addresses(1)
        self._folder = folder
        self._running = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.kill)
            self._await_listening(self.start())
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> Process:
        """Returns before the relay listens."""
        endpoint = f"tcp:{self.address.port}:interface={self.address.host}"
        command = ["twist", "transitrelay", "--port", endpoint]
        return self._running.enter_context(Process("relay", command, self._folder))

    def kill(self) -> None:
        self._running.close()

    def _await_listening(self, process: Process) -> None:
        deadline = time.monotonic() + START_PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if not wait_for([process], POLL_SECONDS):
                raise ScriptError(process.describe_end())
            with contextlib.suppress(ConnectionError), socket.create_connection(self.address):
                return
        raise ScriptError(f"the relay did not start to listen; see {process.stdout}")
