"""The folder beside an output that holds a study's finished points until the output is written.

Its journal has one line a point, ``checksum JSON``, after a first line that names the study. Lines
are only ever appended, so a kill can cut the last one short and harm no other.
"""

import base64
import json
import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import hybraid
from hybraid.runs._errors import OutputError
from hybraid.runs._files import naming, replacing
from hybraid.runs._record import Record
from hybraid.runs._study import Study

_SYNC_SECONDS = 1.0
_START_AFRESH = "start afresh with --force (force=True)"


class Checkpoint:
    """Change it only while holding the output's lock."""

    def __init__(self, output: Path, study: Study, force: bool) -> None:
        self.folder = output.with_name(output.name + ".checkpoint")
        self._journal = self.folder / "journal"
        self._study = study
        self._descriptor: int | None = None
        self._synced = time.monotonic()
        self._unsynced = False
        self._usable = self._journal.exists()
        if self._usable and (objection := self._objection()):
            if not force:
                raise OutputError(objection)
            self._usable = False

    def _objection(self) -> str | None:
        with self._journal.open("rb") as file:
            header = _decode(file.readline())
        if not isinstance(header, dict) or not {"study", "spec", "version"} <= header.keys():
            return f"the checkpoint {self.folder} is damaged beyond use; {_START_AFRESH}"
        if change := self._study.change_from(header["study"], header["spec"]):
            return (
                f"the spec has changed since the checkpoint {self.folder} was written "
                f"({change}); "
                f"restore it, choose another output, or {_START_AFRESH}"
            )
        if header["version"] != hybraid.__version__:
            return (
                f"the checkpoint {self.folder} is from hybraid {header['version']}, but this is "
                f"{hybraid.__version__}; finish with that version, or {_START_AFRESH}"
            )
        return None

    def records(self) -> Iterator[Record | None]:
        """One for each line of the journal; None if that line is damaged."""
        if self._usable:
            with self._journal.open("rb") as file:
                file.readline()
                yield from map(self._parse, file)

    def recover(self, report: Callable[[str], None]) -> Iterator[Record]:
        """The intact records. If any line is damaged, say so and drop it from the journal."""
        damaged = 0
        for record in self.records():
            if record is None:
                damaged += 1
            else:
                yield record
        if damaged:
            report(
                f"the checkpoint {self.folder} has {damaged} damaged or unfinished "
                f"line{'s' * (damaged > 1)}; those points are computed again"
            )
            with replacing(self._journal) as mended, self._journal.open("rb") as file:
                mended.write(file.readline())
                mended.writelines(line for line in file if self._parse(line))

    def _parse(self, line: bytes) -> Record | None:
        try:
            point, warning, arrays = _decode(line, self._study.name)
            values = {
                name: np.frombuffer(base64.b64decode(data), "<f8").reshape(shape)
                for name, (shape, data) in arrays.items()
            }
            return Record(point, values, "", warning) if 0 <= point < self._study.size else None
        except (ValueError, TypeError, AttributeError):
            return None

    def open(self) -> None:
        if not self._usable:
            self.remove()
            self.folder.mkdir(exist_ok=True)
            study = self._study
            header = {"study": study.name, "version": hybraid.__version__}
            with replacing(self._journal) as file:
                file.write(_encode(header | {"spec": study.description}))
        flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self._descriptor = os.open(self._journal, flags)

    def append(self, records: Iterable[Record]) -> None:
        """Hand `records` to the system at once, and make it flush to disk about once a second.

        Failed points are left out, so that a restart tries them again.
        """
        assert self._descriptor is not None
        lines = (_encode(_plain(each), self._study.name) for each in records if not each.error)
        data = memoryview(b"".join(lines))
        with naming(self._journal):
            while data:
                data = data[os.write(self._descriptor, data) :]
                self._unsynced = True
            if self._unsynced and time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._descriptor)
                self._synced, self._unsynced = time.monotonic(), False

    def close(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.fsync(self._descriptor)
            os.close(self._descriptor)
            self._descriptor = None

    def remove(self) -> None:
        """Delete the files that are ours, and the folder if that empties it."""
        self.close()
        for pattern in ("point-*.npz", ".*.draft", "journal"):
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def _plain(record: Record) -> Any:
    arrays = {
        name: [array.shape, base64.b64encode(array.astype("<f8").tobytes()).decode()]
        for name, array in record.values.items()
    }
    return [record.point, record.warning, arrays]


def _checksum(text: bytes, study: str) -> bytes:
    return b"%08x" % zlib.crc32(text, zlib.crc32(study.encode()))


def _encode(content: Any, study: str = "") -> bytes:
    text = json.dumps(content, separators=(",", ":")).encode() + b"\n"
    return _checksum(text, study) + b" " + text


def _decode(line: bytes, study: str = "") -> Any:
    """The content of an intact line, else None."""
    checksum, _, text = line.partition(b" ")
    if checksum == _checksum(text, study):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return None
