"""From a validated spec to its protocol, with the limits checked before anything is made."""

from hybraid.devices import Device
from hybraid.protocols import Protocol
from hybraid.specs import _limits
from hybraid.specs._errors import LimitError
from hybraid.specs._footprint import require_point_memory
from hybraid.specs.tables._fields import blaming
from hybraid.specs.tables._move_tables import Context
from hybraid.specs.tables._schema import Spec


def build_device(spec: Spec, source: str) -> Device:
    with blaming(source, "wire", spec.wire):
        wire = spec.wire.build()

    sites = spec.device.sites(wire.spacing)
    size_key = f"device.{spec.device.size_key}"
    if sites > _limits.SITES:
        raise LimitError(
            source,
            size_key,
            f"a device may have at most {_limits.SITES:,} sites, but this has {sites:.3g}",
        )
    require_point_memory(source, size_key, sites, wire.orbitals, spec.device.modes(), spec.run)

    with blaming(source, "device", spec.device):
        device = spec.device.build(wire)
    for index, impurity in enumerate(spec.device.impurities or ()):
        with blaming(source, f"device.impurities.{index}", impurity):
            device = device.with_impurity(**impurity.given())
    if spec.disorder is not None:
        with blaming(source, "disorder", spec.disorder):
            device = device.with_disorder(**spec.disorder.given())
    if spec.noise is not None:
        with blaming(source, "noise", spec.noise):
            device = device.with_noise(**spec.noise.given())
    return device


def build_protocol(spec: Spec, source: str) -> Protocol:
    return spec.protocol.build(build_device(spec, source), Context(source, spec.run.parity))
