"""Datasets, netCDF, CSV and checkpoints. Nothing here is public: `hybraid.runs` has `load`."""

__all__: list[str] = []
