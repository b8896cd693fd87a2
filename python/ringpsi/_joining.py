"""Forming a ring from invitations."""

from __future__ import annotations

import pathlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ringpsi._job import Job
from ringpsi._listener import Listener
from ringpsi._native import Call
from ringpsi._options import Path, Seconds, TermOptions, flags

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Membership:
    """This party's place in a ring that has been formed.

    Attributes:
        config: Its node file, for `intersect` and `check`.
        ring_code: Compare it with every other party, by telephone or in a meeting, before any run.
    """

    config: pathlib.Path
    ring_code: str


def invite(
    parties: Sequence[str],
    *,
    relay: str,
    send: Callable[[str, str], object],
    name: str | None = None,
    dir: Path = ".",
    proxy: str | None = None,
    connect_timeout: Seconds | None = None,
    **terms: Unpack[TermOptions],
) -> Membership:
    """Forms a ring as its organiser, and waits until every guest has joined.

    After an interruption, the same call goes on with the same codes.

    Args:
        parties: The names in ring order, leader first.
        relay: The relay's `"HOST:PORT"`.
        send: Is called with each guest's name and code, before the wait. `print` will do.
        name: Which of the parties this one is. The default is the first.
        dir: The folder for this party's key and node file. Existing ones are never overwritten.
        proxy: The URL of a proxy through which to reach the relay.
        connect_timeout: How long to wait. The default is a week.
        **terms: The ring's terms, such as `reveal="all"`.
    """
    if isinstance(parties, str):
        raise TypeError("`parties` is one string; give a list of names")
    own = {
        "relay": relay,
        "name": name,
        "dir": dir,
        "proxy": proxy,
        "connect_timeout": connect_timeout,
    }
    arguments = ["invite", *flags(own), *flags(terms, TermOptions), "--", *parties]
    return _form(arguments, _Organiser(send))


def join(
    code: str,
    *,
    agree: Callable[[str], bool] | Literal[True],
    dir: Path = ".",
    proxy: str | None = None,
    connect_timeout: Seconds | None = None,
) -> Membership:
    """Joins a ring with the organiser's `code`, and waits until every guest has.

    After an interruption, the same call goes on with the terms that were agreed.

    Args:
        agree: Is called with the terms in plain words, and must return `True` to accept them.
            `True` in its place accepts any terms unseen.
        dir: The folder for this party's key and node file. Existing ones are never overwritten.
        proxy: The URL of a proxy through which to reach the relay.
        connect_timeout: How long to wait. The default is a week.
    """
    if agree is not True and not callable(agree):
        raise TypeError("`agree` must be a function that is given the terms, or True")
    own = {"dir": dir, "proxy": proxy, "connect_timeout": connect_timeout}
    return _form(["join", *flags(own), "--", code], _Guest(agree))


class _Party(Listener):
    membership: Membership

    def on_formed(self, node_file: Path, ring_code: str) -> None:
        self.membership = Membership(pathlib.Path(node_file), ring_code)


class _Organiser(_Party):
    def __init__(self, send: Callable[[str, str], object]) -> None:
        super().__init__()
        self._send = send

    def on_print(self, text: str) -> None:
        # The codes are printed first, and all at once.
        if not self.printed:
            for line in text.splitlines():
                guest, code = line.split(" ")
                self._send(guest, code)
        super().on_print(text)


class _Guest(_Party):
    def __init__(self, agree: Callable[[str], bool] | Literal[True]) -> None:
        super().__init__()
        self._agree = agree

    def on_consent(self, terms: str) -> bool:
        # Only True counts, or `agree=input` would take "no" for consent.
        return self._agree is True or self._agree(terms) is True


def _form(arguments: list[str], party: _Party) -> Membership:
    job = Job(Call(arguments, None))
    job.listener = party
    job.run()
    return party.membership
