"""The `ringpsi` command."""

import os
import signal
import sys
from typing import NoReturn

from ringpsi import _native


def main() -> NoReturn:
    """Hands this process to the command."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _fill_closed_streams()
    arguments = sys.argv[1:]
    interpreter_arguments = sys.orig_argv[1 : len(sys.orig_argv) - len(arguments)]
    status = _native.command([sys.executable, *interpreter_arguments], ["ringpsi", *arguments])
    # Threads that a failed run left behind must not hold up the exit.
    os._exit(status)


def _fill_closed_streams() -> None:
    """A socket must not get a standard stream's number, nor a result vanish without an error."""
    for descriptor, mode in enumerate([os.O_RDWR, os.O_RDONLY, os.O_RDWR]):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)


if __name__ == "__main__":
    main()
