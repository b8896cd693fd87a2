"""Sends tasks to executors, and makes sense of their failures."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ringpsi._errors import Error
from ringpsi._native import VERSION

# How a task's own failure looks among Spark's stack traces.
_OWN_FAILURE = re.compile(r"^(?:RuntimeError: ringpsi|ringpsi\._errors\.\w+): (.+)$", re.MULTILINE)
_ANY_FAILURE = re.compile(r"^(?:Caused by: |: )?[\w.$]+(?:Error|Exception): .+$", re.MULTILINE)
_LONGEST_CAUSE = 500


def remote(task: str, *arguments: object) -> Callable[[Iterable[Any]], Iterator[Any]]:
    """A function of `_tasks` for Spark to call with each partition.

    What this gives is pickled whole, so it runs even where the package is missing.
    """
    version = VERSION

    def run(items: Iterable[Any]) -> Iterator[Any]:
        import importlib
        import socket
        import sys

        try:
            found = importlib.import_module("ringpsi").__version__
            if found == version:
                tasks = importlib.import_module("ringpsi.spark._tasks")
            fault = f"has ringpsi {found}"
        except (ImportError, AttributeError) as error:
            found, fault = None, f"cannot import ringpsi ({error})"
        if found != version:
            raise RuntimeError(
                f"ringpsi: {sys.executable} on the executor {socket.gethostname()} {fault}; "
                f"install ringpsi[spark]=={version} there, or ship it with spark.archives"
            )
        results: Iterator[Any] = getattr(tasks, task)(items, *arguments)
        return results

    return run


def cause_of(failure: Exception) -> str:
    text = str(failure).strip()
    if isinstance(failure, Error):
        return text
    if own := _OWN_FAILURE.findall(text):
        return str(own[-1])
    causes = _ANY_FAILURE.findall(text) or text.splitlines()[:1] or [type(failure).__name__]
    cause = causes[-1].removeprefix("Caused by").lstrip(": ")[:_LONGEST_CAUSE]
    return f"Spark failed: {cause}"
