"""Keys and node files for a ring whose links a script lays out itself."""

import contextlib
import json
import secrets
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from harness.cli import output_of


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Link:
    """The link from one party to its successor."""

    backwards: bool = False  # The successor dials.
    via: Address | None = None  # Dialled instead of the other end's own address.
    relayed: bool = False  # Both ends dial the relay.


def free_loopback_addresses(count: int) -> list[Address]:
    """A random host in 127/8 keeps other programs from taking the ports before they are used."""
    host = "127." + ".".join(str(1 + secrets.randbelow(254)) for _ in range(3))
    with contextlib.ExitStack() as stack:
        holders = [stack.enter_context(socket.create_server((host, 0))) for _ in range(count)]
        return [Address(*holder.getsockname()) for holder in holders]


def party_name(position: int) -> str:
    return f"p{position + 1}"


def make_key(binary: Path, path: Path) -> str:
    """Return the new key's fingerprint."""
    return output_of(binary, "keygen", "--out", path).strip()


def write_toml(path: Path, tables: Mapping[str, Mapping[str, object]]) -> None:
    lines = []
    for table, entries in tables.items():
        # JSON's strings, integers and lists are TOML's too.
        lines += [f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in entries.items())]
    path.write_text("\n".join(lines) + "\n")


def write_node_files(
    binary: Path,
    folder: Path,
    addresses: Sequence[Address],
    terms: Mapping[str, object],
    links: Sequence[Link] | None = None,
    *,
    roster: bool = True,
    relay: Address | None = None,
) -> list[Path]:
    """Write one node file per address, leader first. `terms` are the `[ring]` entries."""
    names = [party_name(position) for position in range(len(addresses))]
    fingerprints = [make_key(binary, folder / f"{name}.key") for name in names]
    if roster:
        terms = {"fingerprints": fingerprints, **terms}
    links = links or [Link()] * len(names)
    relay_secret = secrets.token_hex(32)

    def neighbour(position: int, link: Link, *, dial: bool) -> dict[str, str]:
        if link.relayed:
            return {"fingerprint": fingerprints[position], "connect": "relay"}
        return {
            "address": str(link.via if dial and link.via else addresses[position]),
            "fingerprint": fingerprints[position],
            "connect": "dial" if dial else "accept",
        }

    paths = [folder / f"{name}.toml" for name in names]
    for position, name in enumerate(names):
        incoming = links[position - 1]
        outgoing = links[position]
        tables: dict[str, Mapping[str, object]] = {
            "node": {
                "name": name,
                "role": "assistant" if position else "leader",
                "listen": str(addresses[position]),
                "key": f"{name}.key",
            },
            "predecessor": neighbour(position - 1, incoming, dial=incoming.backwards),
            "successor": neighbour(
                (position + 1) % len(names), outgoing, dial=not outgoing.backwards
            ),
            "ring": {"parties": names, **terms},
        }
        if incoming.relayed or outgoing.relayed:
            # A party has one way to the relay, so a link's `via` carries its other link too.
            ends = ((incoming, incoming.backwards), (outgoing, not outgoing.backwards))
            detours = (link.via for link, dials in ends if dials and link.relayed and link.via)
            tables["relay"] = {"address": str(next(detours, relay)), "secret": relay_secret}
        write_toml(paths[position], tables)
    return paths
