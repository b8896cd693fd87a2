"""One party's part in measuring an emulated ring: every link is loaded at once.

Usage: probe.py OWN_HOST SUCCESSOR_HOST START

At START on the monotonic clock, which namespaces share, it times round trips to its successor.
Then it sends to it flat out, and counts what its predecessor sends. It prints one line of JSON.
"""

import contextlib
import json
import socket
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

PORT = 7999
ROUND_TRIPS = 7
# Seconds after START. The count begins once TCP's slow start is over.
LOAD_BEGINS, COUNT_BEGINS, COUNT_ENDS = 1.0, 2.5, 4.5
TIMEOUT_SECONDS = 10
CHUNK_BYTES = 1 << 18


def sleep_until(moment: float) -> None:
    time.sleep(max(0.0, moment - time.monotonic()))


def receive(listener: socket.socket, start: float) -> float:
    """Return the bytes received a second."""
    with listener.accept()[0] as predecessor:
        for _ in range(ROUND_TRIPS):
            predecessor.sendall(predecessor.recv(1))
        buffer = bytearray(CHUNK_BYTES)
        counted = 0
        while received := predecessor.recv_into(buffer):
            elapsed = time.monotonic() - start
            if elapsed > COUNT_ENDS:
                break
            if elapsed > COUNT_BEGINS:
                counted += received
    return counted / (COUNT_ENDS - COUNT_BEGINS)


def send(host: str, start: float) -> float:
    """Return the seconds that a round trip takes on the idle link."""
    sleep_until(start)
    with socket.create_connection((host, PORT)) as successor:
        round_trips = []
        for _ in range(ROUND_TRIPS):
            sent = time.monotonic()
            successor.sendall(b"?")
            successor.recv(1)
            round_trips.append(time.monotonic() - sent)
        sleep_until(start + LOAD_BEGINS)
        chunk = bytes(CHUNK_BYTES)
        # The successor hangs up when it has finished counting.
        with contextlib.suppress(ConnectionError):
            while time.monotonic() < start + COUNT_ENDS:
                successor.sendall(chunk)
    return statistics.median(round_trips)


def main(own_host: str, successor_host: str, start: float) -> None:
    socket.setdefaulttimeout(TIMEOUT_SECONDS)
    with socket.create_server((own_host, PORT)) as listener, ThreadPoolExecutor() as pool:
        rate = pool.submit(receive, listener, start)
        round_trip = send(successor_host, start)
        print(json.dumps({"bytes_per_second": rate.result(), "round_trip": round_trip}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
