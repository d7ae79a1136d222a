"""Computing one point of a study."""

import reprlib
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hybraid import analysis, qubits
from hybraid._checks import RealArray
from hybraid.bdg.stepping._journey import Journey
from hybraid.bdg.stepping._watch import watching
from hybraid.protocols import Protocol
from hybraid.runs import _costs, _limits
from hybraid.runs._build import build_protocol
from hybraid.runs._errors import LimitError, SpecError
from hybraid.runs._fields import blaming, complex_array, validate
from hybraid.runs._record import Record
from hybraid.runs._schema import FunctionSpec, RunTable, Spec
from hybraid.runs._snapshots import News, PointWatcher, SnapshotError
from hybraid.runs._study import ARGUMENT, Setting, Template, with_setting
from hybraid.runs._warnings import collecting

_LONGEST_NOTE = 2000
# Each thread keeps its last protocol, which the points of a sweep over [run] share.
_last = threading.local()


@dataclass
class _Built:
    key: Any
    parity: str | None  # in which its gates were calibrated, if it has any
    protocol: Protocol
    warnings: list[str]
    _timed: Protocol | None = None
    _forecast: tuple["analysis.Forecast", list[str]] | None = None

    def timed(self, duration: float) -> Protocol:
        """The protocol at `duration`. It is kept, and so its Hamiltonian is assembled only once."""
        if self._timed is None or self._timed.duration != duration:
            self._timed = self.protocol.rescaled(duration) if duration else self.protocol
        return self._timed

    def forecast(self) -> "analysis.Forecast":
        if self._forecast is None:
            with collecting() as messages:
                self._forecast = analysis.predict(self.protocol), messages
        _repeat(self._forecast[1])
        return self._forecast[0]


@dataclass(frozen=True)
class Point:
    """A point that has passed every check that needs no physics."""

    source: str
    run: RunTable
    _built: _Built

    @property
    def protocol(self) -> Protocol:
        return self._built.protocol if self.shares_forecast else self._built.timed(self.duration)

    @property
    def duration(self) -> float:
        return self._built.protocol.duration if self.run.duration is None else self.run.duration

    @property
    def shares_forecast(self) -> bool:
        # Noise keeps its frequencies, so a noisy path differs from one duration to the next.
        return self.run.engine == "predict" and not self._built.protocol._noisy

    @property
    def target(self) -> Any:
        return None if self.run.target is None else complex_array(self.run.target, 2)

    @property
    def state(self) -> Any:
        if self.run.state is None:
            return None
        amplitudes = np.array(complex_array(self.run.state, 1))
        amplitudes /= np.abs(amplitudes).max()
        return amplitudes / np.linalg.norm(amplitudes)

    def check(self) -> None:
        run, count = self.run, self.protocol.modes // 2 - 1
        if run.target is not None:
            with blaming(self.source, "run.target"):
                qubits.gate(self.target, count)
        if run.state is not None and (len(run.state) != 2**count or not any(run.state)):
            raise SpecError(
                self.source,
                "run.state",
                f"must be {2**count} amplitudes, not all zero, but is {reprlib.repr(run.state)}",
            )
        if run.samples and run.engine == "predict":
            raise SpecError(self.source, "run.samples", 'needs engine = "simulate" or "many_body"')
        with blaming(self.source, "noise" if self._built.protocol._noisy else "run.duration"):
            stop = self.protocol.duration
            norm = (
                self.protocol.hamiltonian()._generator(0, stop, 0.1 * run.tol).norm_bound(0, stop)
            )
        if not self.duration * norm <= _limits.DURATION_TIMES_NORM:
            raise LimitError(
                self.source,
                "protocol.moves" if run.duration is None else "run.duration",
                f"the duration times the Hamiltonian's norm may be at most "
                f"{_limits.DURATION_TIMES_NORM:g}, but is {self.duration:.3g} x "
                f"{norm:.3g}; shorten the run, or check the units",
            )
        if run.engine != "predict":
            with blaming(self.source, "run.tol"):  # rounding may put it out of reach
                Journey(self.protocol.hamiltonian(), np.array([stop, 0]), run.tol, run.method)

    def compute(self) -> dict[str, RealArray]:
        run, parity = self.run, self.run.parity
        _repeat(self._built.warnings)
        values: dict[str, Any] = {"duration": self.duration}
        if run.engine == "predict":
            forecast = self.forecast()
            outcome = forecast.at(self.duration, order=run.order)
            values["mean_couplings"] = forecast.mean_couplings
        else:
            outcome = analysis.simulate(
                self.protocol,
                tol=run.tol,
                method=run.method,
                many_body=run.engine == "many_body",
                samples=run.samples,
            )
        values |= {"rotation": outcome.rotation, "leakage": outcome.leakage}
        if outcome.qubits:
            bloch = outcome.bloch(self.state, parity)
            values["bloch"] = bloch.reshape((*outcome.shape, outcome.qubits, 3))
        if run.samples:
            values["time"] = outcome.times
            for name in values.keys() & {"rotation", "leakage", "bloch"}:
                if name != "rotation":
                    values[f"{name}_history"] = values[name]
                values[name] = values[name][-1]
            outcome = outcome[-1]
        if run.target is not None:
            values["fidelity"] = outcome.fidelity(self.target, parity=parity)
            if run.state is not None:
                values["state_fidelity"] = outcome.fidelity(self.target, self.state, parity)
        if run.engine == "many_body":
            amplitudes = outcome.amplitudes(parity)
            values |= {"amplitudes_real": amplitudes.real, "amplitudes_imag": amplitudes.imag}
        return {name: np.array(value, dtype=np.float64) for name, value in values.items()}

    def forecast(self) -> "analysis.Forecast":
        return analysis.predict(self.protocol) if self.protocol._noisy else self._built.forecast()


def _repeat(messages: list[str]) -> None:
    """A point warns alike whether or not its protocol was built for an earlier one."""
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def prepare_point(template: Template, setting: Setting) -> Point:
    tables = with_setting(template.tables, setting)
    run = validate(RunTable, tables["run"], template.source, ("run",))
    built: _Built | None = getattr(_last, "built", None)
    key = (template.token, setting.variant)
    if built is None or built.key != key or built.parity not in (None, run.parity):
        built = _last.built = None  # two large protocols need not fit in memory together
        spec = validate(
            Spec if template.function is None else FunctionSpec, tables, template.source
        )
        parity = run.parity if isinstance(spec, Spec) and spec.protocol.compiles() else None
        with collecting() as messages:
            built = _last.built = _Built(key, parity, _protocol(template, spec, setting), messages)
    point = Point(template.source, run, built)
    point.check()
    return point


def forget_protocol() -> None:
    _last.built = None


def _protocol(template: Template, spec: FunctionSpec, setting: Setting) -> Protocol:
    if isinstance(spec, Spec):
        return build_protocol(spec, template.source)
    assert template.function is not None
    arguments = {
        str(path[1]): value for path, value in setting.swept.items() if path[0] == ARGUMENT
    }
    protocol = template.function(**arguments)
    if not isinstance(protocol, Protocol):
        raise TypeError(
            f"{template.source} must return a Protocol, but returned {reprlib.repr(protocol)}"
        )
    return protocol


def compute_point(
    template: Template,
    index: int,
    setting: Setting,
    snapshot_folder: Path | None,
    listener: Callable[[News], None] | None,
) -> Record:
    """The point's results, or the reason why it has none."""
    with collecting() as messages:
        try:
            point = prepare_point(template, setting)
            weights = _costs.evolution_weights(point.protocol, point.run)
            watcher = PointWatcher(index, weights, snapshot_folder, listener or _ignore)
            with watching(watcher):
                values = point.compute()
            for name, value in values.items():
                if not np.isfinite(value).all():
                    raise ValueError(f"{name} came out as {value[~np.isfinite(value)][0]}")
        except SnapshotError:
            raise
        except Exception as error:
            return Record(index, {}, _note(_reason(error)))
    warning = _note("; ".join(sorted(set(messages))))
    return Record(index, values, "", warning, tuple(sorted(watcher.versions)))


def _ignore(news: News) -> None:
    return


def _reason(error: Exception) -> str:
    if isinstance(error, SpecError):  # the file's name is no part of the result
        return f"{error.key}: {error.problem}"
    if isinstance(error, ValueError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _note(text: str) -> str:
    """`text` as netCDF can hold it."""
    return text[:_LONGEST_NOTE].replace("\0", " ").encode(errors="replace").decode()
