"""Slow and distant links between network namespaces on one machine."""
