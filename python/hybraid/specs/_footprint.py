"""The memory that a point takes, to a factor of a few."""

from hybraid._memory import require_memory
from hybraid.specs.tables._fields import blaming
from hybraid.specs.tables._schema import RunTable


def point_bytes(sites: float, orbitals_per_site: int, modes: int, run: RunTable) -> float:
    rows = 2 * sites * orbitals_per_site
    size = rows * (300.0 * orbitals_per_site + (60 + 8 * (run.samples or 0)) * modes)
    return size + 100.0 * rows**2 * (run.engine == "many_body")


def require_point_memory(
    source: str, size_key: str, sites: float, orbitals_per_site: int, modes: int, run: RunTable
) -> None:
    key, way_out = size_key, "use fewer sites"
    if run.engine == "many_body":
        key, way_out = "run.engine", f'{way_out}, or engine = "simulate"'
    elif run.samples:
        key, way_out = "run.samples", f"{way_out} or samples"
    with blaming(source, key):
        needed = point_bytes(sites, orbitals_per_site, modes, run)
        require_memory(needed, f"a run on {sites:,.0f} sites", way_out)
