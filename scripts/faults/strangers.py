"""Callers that a waiting party must drop without harm to its run."""

import contextlib
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

from faults.proxy import connect_when_listening
from harness.nodes import Address, free_loopback_addresses, make_key, write_toml
from harness.processes import Process

# A health check, a party that never speaks, and a web client.
GREETINGS = (None, b"", b"GET /health HTTP/1.1\r\n\r\n")
LISTEN_PATIENCE_SECONDS = 2.0
WRONG_KEY_HEAD_START_SECONDS = 0.2


@contextlib.contextmanager
def strangers(binary: Path, target: Address, dialler_node: Path, side: str) -> Iterator[None]:
    """Call on `target`, whose real neighbour `dialler_node` has yet to dial it as its `side`."""
    with contextlib.ExitStack() as stack:
        for greeting in GREETINGS:
            if connection := connect_when_listening(target, LISTEN_PATIENCE_SECONDS):
                stack.enter_context(connection)
                if greeting is None:
                    connection.close()
                else:
                    connection.sendall(greeting)
        node = _with_wrong_key(binary, dialler_node, side, target)
        command: list[str | Path] = [binary, "run", "--config", node, "--connect-timeout", "1"]
        command += ["--input", dialler_node.with_suffix(".txt")]
        stack.enter_context(Process(node.stem, command, node.parent))
        time.sleep(WRONG_KEY_HEAD_START_SECONDS)
        yield


def _with_wrong_key(binary: Path, node: Path, side: str, target: Address) -> Path:
    copy = node.with_stem("stranger")
    key = copy.with_suffix(".key")
    make_key(binary, key)
    tables = tomllib.loads(node.read_text())
    tables["node"] |= {"key": key.name, "listen": str(free_loopback_addresses(1)[0])}
    tables.pop("relay", None)
    tables["predecessor"]["connect"] = tables["successor"]["connect"] = "accept"
    tables[side] |= {"connect": "dial", "address": str(target)}
    write_toml(copy, tables)
    return copy
