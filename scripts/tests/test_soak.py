"""soak.py, on a few rings."""

from tests.support import ScriptTest


class Soak(ScriptTest):
    def test_rings_complete_though_waiting_parties_are_restarted(self) -> None:
        printed = self.run_ring_script("soak.py", "--rings", "9", "--faults", "restart")
        self.assertIn("9 rings: 0 wrong results, 0 hangs, 0 unexpected exit statuses", printed)

    def test_struck_rings_resume_to_the_right_result(self) -> None:
        printed = self.run_ring_script("soak.py", "--rings", "6", "--faults", "resume")
        self.assertIn("6 rings: 0 wrong results, 0 hangs, 0 unexpected exit statuses", printed)
