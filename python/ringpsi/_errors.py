"""What goes wrong, as exceptions and warnings."""

from ringpsi._options import with_keywords


class Error(Exception):
    """A call failed. The text names the cause and, where there is one, the fix.

    Attributes:
        kind: `config`, `input`, `output`, `internal`, or one of those of `RingError`.
        party: The party that failed, or the one at the far end of the link that did, if known.
    """

    def __init__(self, message: str, kind: str = "internal", party: str | None = None) -> None:
        super().__init__(message)
        self.kind = kind
        self.party = party


class ConfigError(Error):
    """This party's keywords, node file, key, memory or work folder are at fault."""


class InputError(Error):
    """This party's keys could not be read."""


class OutputError(Error):
    """This party's result, report or audit log could not be written."""


class RingError(Error):
    """Another party or the network failed, or the parties disagree.

    Its `kind` is `mismatch`, `wiring`, `identity`, `timeout`, `disconnected`, `silent`, `stopped`,
    `misbehaved`, `unlucky` or `refused`.
    """


class InternalError(Error):
    """ringpsi met a bug of its own."""


class DataWarning(UserWarning):
    """Some of this party's rows were skipped, or may not be read as they were meant."""


_OWN_FAULTS = {
    "config": ConfigError,
    "input": InputError,
    "output": OutputError,
    "internal": InternalError,
}


def error_of(kind: str, message: str, party: str | None = None) -> Error:
    return _OWN_FAULTS.get(kind, RingError)(with_keywords(message), kind, party)
