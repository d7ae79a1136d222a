"""Pfaffians of dense, stacked and sparse matrices."""

from hybraid.linalg._pfaffian import pfaffian, slogpf

__all__ = ["pfaffian", "slogpf"]
