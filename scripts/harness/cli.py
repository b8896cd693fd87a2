"""The options, errors and exit statuses that all scripts share."""

import argparse
import math
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

SCRIPTS = Path(__file__).resolve().parent.parent
REPOSITORY = SCRIPTS.parent
PROTOCOLS = ("soprf", "okvs", "vole")
MAX_PARTIES = 256


class ScriptError(Exception):
    """A failure whose message gives the cause and the fix, so it needs no traceback."""


def run_script(main: Callable[[], int]) -> NoReturn:
    """Run `main`; a signal unwinds it, so that every `with` block cleans up."""
    stop_signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def unwind(number: int, _frame: object) -> NoReturn:
        # A second Ctrl-C must not cut the clean-up short.
        for stop_signal in stop_signals:
            signal.signal(stop_signal, signal.SIG_IGN)
        sys.exit(128 + number)

    for stop_signal in stop_signals:
        signal.signal(stop_signal, unwind)
    try:
        sys.exit(main())
    except (ScriptError, OSError) as error:
        sys.exit(f"error: {error}")


def progress(message: str) -> None:
    """Keep standard output for the tables."""
    print(message, file=sys.stderr, flush=True)


def new_parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def parse_with_run_flags(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The words after `--` are for ringpsi, and become `run_flags`."""
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    return parser.parse_args(words[:split], argparse.Namespace(run_flags=words[split + 1 :]))


def add_ring_options(parser: argparse.ArgumentParser, *, protocols: bool = True) -> None:
    parser.add_argument(
        "--binary", type=Path, help="the ringpsi to run (default: build the release binary)"
    )
    if protocols:
        parser.add_argument(
            "--protocol",
            dest="protocols",
            nargs="+",
            choices=PROTOCOLS,
            default=PROTOCOLS,
            help="default: all",
        )
    parser.add_argument(
        "--work-dir",
        type=absolute_path,
        default=REPOSITORY / "target" / "scripts",
        help="for cached key files and the logs of failed rings (default: target/scripts)",
    )


def absolute_path(text: str) -> Path:
    # Not resolved: a virtual environment's Python is a link, and works only through it.
    return Path(text).absolute()


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def positive_seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")
    return float(text)


def number_between(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= float(text) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not from {least:g} to {most:g}")
        return float(text)

    return number


def party_count(text: str) -> int:
    if not 2 <= positive_int(text) <= MAX_PARTIES:
        raise argparse.ArgumentTypeError(f"a ring has 2 to {MAX_PARTIES} parties, not {text}")
    return int(text)


def set_size(text: str) -> int:
    if power := re.fullmatch(r"(2|10)\^(\d\d?)", text):
        return int(pow(int(power[1]), int(power[2])))
    if text.isdecimal():
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a set size; write it as 65536, 2^16 or 10^6")


def require_tool(name: str, package: str) -> None:
    if shutil.which(name) is None:
        raise ScriptError(f"{name} is not on the PATH; install {package}")


def output_of(*command: str | Path, stdin: str = "") -> str:
    """Run a short command that must succeed."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise ScriptError(f"`{' '.join(map(str, command))}` failed: {done.stderr.strip()}")
    return done.stdout


def find_binary(given: Path | None) -> Path:
    if given is not None:
        if shutil.which(given.absolute()) is None:
            raise ScriptError(f"{given} is not an executable file; name a built ringpsi")
        return given.absolute()
    require_tool("cargo", "Rust, or name a built ringpsi with --binary")
    target = REPOSITORY / "target"
    build = ["cargo", "build", "--release", "--target-dir", str(target)]
    if subprocess.run(build, cwd=REPOSITORY, check=False).returncode != 0:
        raise ScriptError("the build failed; fix it, or name a built ringpsi with --binary")
    return target / "release" / "ringpsi"
