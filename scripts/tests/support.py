"""What the scripts' tests share."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness.cli import REPOSITORY, SCRIPTS

BINARY = REPOSITORY / os.environ.get("RINGPSI", "target/debug/ringpsi")
# Only a hang takes this long.
WATCHDOG_SECONDS = 180

needs_namespaces = unittest.skipUnless(
    shutil.which("tc")
    and subprocess.run(["unshare", "--net", "true"], capture_output=True, check=False).returncode
    == 0,
    "needs iproute2, and the right to make network namespaces",
)

needs_relay = unittest.skipUnless(shutil.which("twist"), "needs magic-wormhole-transit-relay")


class ScriptTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write_program(self, name: str, body: str) -> Path:
        path = self.folder / name
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return path

    def run_command(self, *command: str | Path, status: int = 0) -> str:
        """Return all that the command printed, once it has ended with `status`."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=WATCHDOG_SECONDS,
            umask=0o022,
            check=False,
        )
        self.assertEqual(done.returncode, status, done.stdout)
        return done.stdout

    def run_ring_script(self, name: str, *arguments: str | Path, status: int = 0) -> str:
        options: list[str | Path] = ["--binary", BINARY, "--work-dir", self.folder]
        return self.run_command(SCRIPTS / name, *options, *arguments, status=status)
