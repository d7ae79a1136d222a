"""The result of one point, as it travels from a worker to the checkpoint and the dataset."""

from collections.abc import Mapping
from typing import NamedTuple

from hybraid._checks import RealArray


class Record(NamedTuple):
    point: int
    values: Mapping[str, RealArray]
    error: str = ""
    warning: str = ""
    versions: tuple[str, ...] = ()  # of hybraid, that computed part of it
