"""Solvers for the levels of a real antisymmetric matrix."""
