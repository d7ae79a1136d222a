"""Wire models, and the networks that are built from them."""

from hybraid.devices._device import Device
from hybraid.devices._layouts import chain, comb, t_junction
from hybraid.devices._models import Kitaev, RashbaWire, SpinfulKitaev
from hybraid.devices._network import network
from hybraid.devices._wire import Units, Wire

__all__ = [
    "Device",
    "Kitaev",
    "RashbaWire",
    "SpinfulKitaev",
    "Units",
    "Wire",
    "chain",
    "comb",
    "network",
    "t_junction",
]
