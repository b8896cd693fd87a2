"""Measuring rings, and comparing the figures with the paper and with our targets."""
