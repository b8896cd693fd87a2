"""Before a run: keys, node files, and a check of them."""

from __future__ import annotations

import pathlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ringpsi._job import Job
from ringpsi._kinds import source_of
from ringpsi._native import Call
from ringpsi._options import CheckOptions, Config, InitOptions, On, Path, flags
from ringpsi._runs import party_call

if TYPE_CHECKING:
    from typing_extensions import Unpack


def keygen(out: Path | None = None, *, show: Path | None = None) -> str:
    """Writes a new key to `out`, or reads the one at `show`. Gives its fingerprint.

    An existing file is never overwritten.
    """
    return _printed(Job(Call(["keygen", *flags({"out": out, "show": show})], None)))


def init(
    parties: Mapping[str, str | tuple[str | None, str] | None],
    *,
    dir: Path,
    **options: Unpack[InitOptions],
) -> dict[str, pathlib.Path]:
    """Writes a node file for each party of a ring, and gives their paths by name.

    Args:
        parties: In ring order, leader first: each one's `"HOST:PORT"`, or a pair of that and its
            fingerprint. A party without a fingerprint gets a key that suits trials only. The
            address is `None` with `relay`, and for a party that is `dial_only`.
        dir: The folder for the files. Existing ones are never overwritten.
        **options: The flags of `ringpsi init`, such as `protocol="vole"`.
    """
    entries = [_party_argument(name, entry) for name, entry in parties.items()]
    arguments = ["init", *flags({"dir": dir}), *flags(options, InitOptions), "--", *entries]
    Job(Call(arguments, None)).run()
    return {name: pathlib.Path(dir, f"{name}.toml") for name in parties}


def _party_argument(name: str, entry: str | tuple[str | None, str] | None) -> str:
    address, fingerprint = (entry, None) if entry is None or isinstance(entry, str) else entry
    party = name if address is None else f"{name}={address}"
    return party if fingerprint is None else f"{party},{fingerprint}"


def check(
    data: object = None,
    *,
    on: On = None,
    config: Config | None = None,
    **options: Unpack[CheckOptions],
) -> str:
    """Checks a party's node file, key and data. Gives the text that `ringpsi check` prints.

    The arguments are those of `intersect`. `show=5` adds the first five keys, as they were read and
    as they will be matched. With `connect=True`, which all parties must give, it also links up with
    the ring. Without `config` it checks only the data, and takes terms such as `keys` as keywords.
    With `json=True`, the text is one object of JSON.
    """
    source = source_of(data, on)
    call = party_call("check", source, config, flags(options, CheckOptions))
    return _printed(Job(call, [source]))


def _printed(job: Job) -> str:
    job.run()
    return "\n".join(job.listener.printed)
