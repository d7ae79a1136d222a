"""A whole spec but for its [sweep] table."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from hybraid.bdg._internal import METHODS
from hybraid.specs import _limits
from hybraid.specs.tables._device_tables import AnyDevice, AnyWire, DisorderTable, NoiseTable
from hybraid.specs.tables._fields import (
    Amplitude,
    Energy,
    Fraction,
    Gate,
    Index,
    Integer,
    NonNegative,
    Parity,
    Positive,
    Sites,
    Table,
    Text,
    Time,
    choose,
    one_of,
)
from hybraid.specs.tables._move_tables import ProtocolTable
from hybraid.specs.tables._quantities import observables

# These always mean the keys of [run]. A later key yields to a function's argument of its name.
FIRST_RUN_KEYS = {
    *("engine", "duration", "target", "parity", "state"),
    *("tol", "method", "order", "samples", "threshold"),
}


def _observable(name: Any) -> str:
    if not (known := observables()):
        raise ValueError(
            "names a quantity to add, but every result has all that there are; remove it"
        )
    return choose(name, known)


# In one order, so that a study's name does not depend on how they are listed.
Observables = Annotated[
    list[Annotated[str, BeforeValidator(_observable)]],
    AfterValidator(lambda names: sorted(set(names))),
]


class RunTable(Table):
    always_stated = ("engine", "parity", "tol", "method", "order", "threshold")

    engine: Annotated[str, one_of("simulate", "many_body", "predict")] = "simulate"
    duration: Time[Positive] | None = None
    target: Gate | None = None
    parity: Parity = "even"
    state: list[Amplitude] | None = None
    tol: Fraction = 1e-6
    method: Annotated[str, one_of(*METHODS)] = "auto"
    order: Annotated[Index, Field(lt=2)] = 1
    samples: Annotated[Integer, Field(ge=2, le=_limits.SAMPLES)] | None = None
    threshold: Fraction = 0.99
    observables: Observables | None = None
    temperature: Energy[NonNegative] = 0.0
    sites: Sites | None = None
    region: Sites | None = None


class FunctionSpec(Table):
    """The spec of a study whose protocols come from Python."""

    always_stated = ("run",)

    title: Text | None = None
    run: RunTable = Field(default_factory=RunTable)


class Spec(FunctionSpec):
    wire: AnyWire
    device: AnyDevice
    disorder: DisorderTable | None = None
    noise: NoiseTable | None = None
    protocol: ProtocolTable
