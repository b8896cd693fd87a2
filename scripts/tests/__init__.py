"""Tests of the scripts, with real processes. They run the ringpsi that RINGPSI names."""
