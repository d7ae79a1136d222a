"""Opening results from Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


def load(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Read a result file, or the finished points of a checkpoint, into memory.

    Plain ``xarray.open_dataset`` reads a result file too; this also checks its format version.

    Parameters
    ----------
    path
        A file written by `sweep` or by ``hybraid run -o``, or the folder ``OUT.nc.checkpoint``
        of a study that is running or was stopped.

    Returns
    -------
    xarray.Dataset
        What `sweep` returned when it wrote the file. Unfinished points are NaN.

    Examples
    --------
    >>> import tempfile
    >>> import hybraid as hb
    >>> wait = hb.Protocol(hb.chain(hb.Kitaev(), length=4, segments=[(0, 4)])).hold(10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = hb.sweep(wait, output=f"{folder}/wait.nc")
    ...     hb.load(f"{folder}/wait.nc").identical(result)
    True
    """
    from hybraid.results._internal import load_checkpoint, read_netcdf

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, but is {path!r}")
    file = Path(path).expanduser()
    if file.is_dir():
        return load_checkpoint(file.absolute())
    if not file.exists() and file.with_name(file.name + ".checkpoint").is_dir():
        raise ValueError(
            f"{file} is not finished; run its study again to resume it, "
            f"or load {file}.checkpoint for the points that are"
        )
    return read_netcdf(file)
