"""Result files: writing them whole, and opening them."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from hybraid._memory import require_memory
from hybraid.runs._files import replacing

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1


def write_netcdf(dataset: "xarray.Dataset", path: Path) -> None:
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    # HDF5 recovers badly from a full disk, so it writes to memory.
    image = io.BytesIO()
    checksums = {
        name: {"fletcher32": True}
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind == "f" and variable.ndim > 0
    }
    # Given a file object, older xarray's to_netcdf writes netCDF-3 whatever the engine.
    with h5netcdf.File(image, "w") as target:
        dataset.dump_to_store(H5NetCDFStore(target), encoding=checksums)
    with replacing(path) as file:
        file.write(image.getbuffer())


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
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, but is {path!r}")
    file = Path(path).expanduser()
    if file.is_dir():
        from hybraid.runs._partial import load_checkpoint

        return load_checkpoint(file.absolute())
    if not file.exists() and file.with_name(file.name + ".checkpoint").is_dir():
        raise ValueError(
            f"{file} is not finished; run its study again to resume it, "
            f"or load {file}.checkpoint for the points that are"
        )
    file.open("rb").close()  # a missing file raises the usual error

    import xarray

    try:
        with xarray.open_dataset(file, engine="h5netcdf", decode_timedelta=False) as dataset:
            version = dataset.attrs.get("format_version")
            if version == FORMAT_VERSION and {"leakage", "error"} <= dataset.keys():
                require_memory(dataset.nbytes, str(file), "open it with xarray.open_dataset")
                return dataset.load()
    except MemoryError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{file} is damaged, or is not a netCDF-4 file; give a file written by hybraid run -o"
        ) from error
    if version is None or version == FORMAT_VERSION:
        raise ValueError(
            f"{file} is not a result of hybraid; give a file written by hybraid run -o"
        )
    raise ValueError(
        f"{file} has format version {version}, but this hybraid reads up to version "
        f"{FORMAT_VERSION}; upgrade hybraid"
    )
