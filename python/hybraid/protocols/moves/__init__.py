"""Paths on a device: its moves, their routes and ramps, and the signs of its modes."""
