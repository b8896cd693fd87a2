"""Builds the first release, so that a benchmark can run it beside today's binary."""

import subprocess
import tarfile
import tempfile
from pathlib import Path

from harness import cli

COMMIT = "3c13648"


def build_first_release(work_dir: Path) -> Path:
    source = work_dir / f"release-{COMMIT}"
    if not source.exists():
        work_dir.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=work_dir) as scratch:
            archive, unpacked = Path(scratch, "source.tar"), Path(scratch, "source")
            cli.output_of("git", "-C", cli.REPOSITORY, "archive", "--output", archive, COMMIT)
            with tarfile.open(archive) as tar:
                tar.extractall(unpacked, filter="data")
            unpacked.rename(source)
    build = ["cargo", "build", "--release", "--locked", "--target-dir", "target"]
    if subprocess.run(build, cwd=source, check=False).returncode != 0:
        raise cli.ScriptError(f"release {COMMIT} did not build; name one with --release-binary")
    return source / "target" / "release" / "ringpsi"
