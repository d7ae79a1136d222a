"""Writing files so that a kill or a full disk never leaves half of one, and guarding them."""

import glob
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


class OutputError(ValueError):
    """An output is in the way: another study's, damaged, or in use by another process."""


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path`, whole and on disk, if the block ends normally."""
    path = path.resolve()  # write through a symbolic link
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with naming(path):
            with draft.open("wb") as file:
                _copy_access(path, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(path.parent)


def _copy_access(path: Path, draft: Path) -> None:
    """Let those read the draft who may read the file that it replaces, as far as we may decide."""
    with suppress(OSError):
        status = path.stat()
        if sys.platform != "win32":
            with suppress(OSError):
                os.chown(draft, -1, status.st_gid)
        draft.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make an error of the operating system name `path`; that of a failed write names nothing."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_writable(path: Path) -> None:
    """Raise now what writing `path` would raise only after the work is done."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise OutputError(f"{path}: the folder {folder} does not exist; create it first")
    if path.exists() and not path.is_file():
        raise OutputError(f"{path} is a folder or a device; give the name of a file")
    if not os.access(folder, os.W_OK):
        raise OutputError(f"{path}: the folder {folder} is not writable; choose another")


def check_replaceable(path: Path, force: bool, *names: str) -> None:
    """Refuse a table or figure that is in the way. Those of a study carry one of its `names`."""
    check_writable(path)
    if force or not path.exists() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        head = file.read(2**16)
        file.seek(max(0, path.stat().st_size - 2**16))  # a PDF has its metadata last
        ends = head + file.read()
        if not any(name.encode() in ends for name in names):
            raise OutputError(
                f"{path} exists and is not from this study; "
                "choose another name, or overwrite it with --force (force=True)"
            )


def _has_locks(folder: Path) -> bool:
    """Whether its file system can lock. Those of clusters are often mounted without."""
    if sys.platform != "win32":
        import fcntl

        with naming(folder), tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Be the one process that works on `path`. The system frees its own locks after a kill."""
    from filelock import FileLock, SoftFileLock, Timeout

    target = path.resolve()
    lock_file = target.with_name(f".{target.name}.lock")
    native = _has_locks(target.parent)
    lock = FileLock(lock_file) if native else SoftFileLock(lock_file)
    try:
        lock.acquire(timeout=0.0 if native else 0.5)  # one try may only clear a dead owner's lock
    except Timeout:
        if native:
            raise OutputError(
                f"{path} is being written by another process; wait for it, or choose another name"
            ) from None
        raise OutputError(
            f"{path} is locked by another process, or by one that was killed: its file system has "
            f"no flock to tell which. If that job has ended, remove the stale lock {lock_file} "
            "and run the same command to resume"
        ) from None
    try:
        for draft in target.parent.glob(f".{glob.escape(target.name)}.*.draft"):
            draft.unlink(missing_ok=True)
        yield
    finally:
        if native:  # removed while still held: filelock tries again if the file it locked is gone
            with suppress(OSError):
                lock_file.unlink()
        lock.release()
