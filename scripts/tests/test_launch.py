"""launch.py, with a stand-in for ssh that runs each party on this machine."""

import json

from harness.cli import SCRIPTS
from harness.nodes import free_loopback_addresses
from tests.support import BINARY, ScriptTest


class Launch(ScriptTest):
    def setUp(self) -> None:
        super().setUp()
        bank, telco = free_loopback_addresses(2)
        self.run_command(BINARY, "init", "--dir", "ring", f"bank={bank}", f"telco={telco}")
        (self.folder / "bank.txt").write_text("a\nb\nc\n")
        (self.folder / "telco.txt").write_text("b\nc\nd\n")
        self.logs = self.folder / "ring" / "logs"

    def launch(self, status: int) -> None:
        ssh = self.write_program("ssh", 'for command; do :; done; exec sh -c "$command"')
        self.run_command(
            *(SCRIPTS / "launch.py", "ring", "--ssh", ssh, "--remote-binary", BINARY),
            *("--", "--input", "{name}.txt"),
            status=status,
        )

    def collected(self) -> dict[str, str]:
        return {path.name: path.read_text() for path in self.logs.iterdir()}

    def test_all_that_is_collected_is_private_even_over_wider_files(self) -> None:
        self.logs.mkdir()
        for name in ("bank.out", "bank.json", "bank.log"):
            (self.logs / name).touch()
            (self.logs / name).chmod(0o644)
        self.launch(status=0)
        collected = self.collected()
        self.assertEqual(collected["bank.out"], "b\nc\n")
        self.assertEqual(json.loads(collected["bank.json"])["intersection"], 2)
        modes = [path.stat().st_mode & 0o777 for path in self.logs.iterdir()]
        self.assertEqual(modes, [0o600] * 6)

    def test_a_failed_rerun_changes_only_the_logs(self) -> None:
        self.launch(status=0)
        before = self.collected()
        (self.folder / "telco.txt").unlink()
        self.launch(status=2)
        after = self.collected()
        changed = {name for name in before | after if before.get(name) != after.get(name)}
        self.assertEqual(changed, {"bank.log", "telco.log"})
