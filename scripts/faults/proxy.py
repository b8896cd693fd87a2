"""A loopback proxy that can cut, stall or alter one link at a chosen byte."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from faults.scenario import Fault
from harness.nodes import Address

CHUNK_BYTES = 1 << 16
TARGET_PATIENCE_SECONDS = 2.0
RETRY_SECONDS = 0.01


@dataclass(frozen=True)
class Strike:
    fault: Fault
    direction: int  # 0 is from the end that dials.
    offset: int


def connect_when_listening(address: Address, patience: float) -> socket.socket | None:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with contextlib.suppress(ConnectionError):
            return socket.create_connection(address)
        time.sleep(RETRY_SECONDS)
    return None


class Proxy:
    """Strikes once. A party that dials again gets a sound connection."""

    def __init__(
        self,
        address: Address,
        target: Address,
        strike: Strike | None,
        on_strike: Callable[[], None],
    ) -> None:
        self.carried = [0, 0]  # Bytes, by direction.
        self.struck_at: float | None = None
        self._target = target
        self._strike = strike
        self._on_strike = on_strike
        self._listener = socket.create_server(address)
        self._connections: list[socket.socket] = []
        self._acceptor = threading.Thread(target=self._accept)
        self._pumps: list[threading.Thread] = []

    def __enter__(self) -> Self:
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        _shut(self._listener)
        self._acceptor.join()
        self.close_connections()
        for pump in self._pumps:
            pump.join()
        for held in (self._listener, *self._connections):
            held.close()

    def close_connections(self) -> None:
        _shut(*self._connections)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._join_to_target(self._listener.accept()[0])

    def _join_to_target(self, dialler: socket.socket) -> None:
        target = connect_when_listening(self._target, TARGET_PATIENCE_SECONDS)
        if target is None:
            dialler.close()
            return
        self._connections += [dialler, target]
        stalled = threading.Event()
        for direction, (source, sink) in enumerate([(dialler, target), (target, dialler)]):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pump = threading.Thread(target=self._pump, args=(direction, source, sink, stalled))
            self._pumps.append(pump)
            pump.start()

    def _pump(
        self, direction: int, source: socket.socket, sink: socket.socket, stalled: threading.Event
    ) -> None:
        with contextlib.suppress(OSError):
            while (chunk := bytearray(source.recv(CHUNK_BYTES))) and not stalled.is_set():
                match self._strike_within(direction, len(chunk)):
                    case Fault.FLIP, index:
                        chunk[index] ^= 1 << index % 8
                    case Fault.STALL, index:
                        stalled.set()
                        del chunk[index:]
                    case Fault.CUT, index:
                        sink.sendall(chunk[:index])
                        _shut(source, sink)
                        return
                sink.sendall(chunk)
        # A stalled link does not pass on even the end of the stream.
        if not stalled.is_set():
            _shut(sink, how=socket.SHUT_WR)

    def _strike_within(self, direction: int, length: int) -> tuple[Fault, int] | None:
        """Count a chunk, and if the strike falls in it, say which and where."""
        before = self.carried[direction]
        self.carried[direction] += length
        strike = self._strike
        if strike and strike.direction == direction and 0 <= strike.offset - before < length:
            self.struck_at = time.monotonic()
            self._on_strike()
            return strike.fault, strike.offset - before
        return None


def _shut(*sockets: socket.socket, how: int = socket.SHUT_RDWR) -> None:
    """Unlike closing, this wakes a thread that waits on the socket."""
    for held in sockets:
        with contextlib.suppress(OSError):
            held.shutdown(how)
