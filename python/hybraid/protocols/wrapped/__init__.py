"""Paths through a user's own Hamiltonian, and the signs of its modes."""
