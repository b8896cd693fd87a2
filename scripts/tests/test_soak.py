"""soak.py, on a few rings."""

from tests.support import ScriptTest, needs_relay


class Soak(ScriptTest):
    def assert_flawless(self, rings: int, fault: str, *, relayed: float = 0) -> None:
        flags = ["--rings", str(rings), "--faults", fault, "--relayed", str(relayed)]
        printed = self.run_ring_script("soak.py", *flags)
        self.assertIn(f"{rings} rings: 0 wrong results, 0 hangs, 0 unexpected exit", printed)

    def test_rings_complete_though_waiting_parties_are_restarted(self) -> None:
        self.assert_flawless(9, "restart")

    def test_struck_rings_resume_to_the_right_result(self) -> None:
        self.assert_flawless(6, "resume")

    @needs_relay
    def test_a_ring_whose_relay_is_killed_ends_and_says_so(self) -> None:
        self.assert_flawless(1, "relay-kill", relayed=1)
