"""Random rings, and the things that go wrong with them."""
