"""The Bloch sphere, projected onto plain 2D axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from hybraid import _checks
from hybraid._checks import RealArray
from hybraid.analysis import Forecast, Outcome
from hybraid.plot import _style
from hybraid.plot._sources import forecast_of, line_durations, require_something
from hybraid.protocols import Protocol

VIEW = (20.0, 35.0)
_FAR_SIDE = 0.4  # its opacity


def bloch(
    line: Protocol | Forecast | Outcome | ArrayLike | None = None,
    dots: Outcome | ArrayLike | None = None,
    *,
    state: ArrayLike | None = None,
    parity: str = "even",
    qubit: int | None = None,
    durations: ArrayLike | None = None,
    view: tuple[float, float] = VIEW,
    color: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw final states on the Bloch sphere: a prediction as a line, a simulation as dots.

    The far side is fainter. Call it again with the same axes to add more states.

    Parameters
    ----------
    line : Protocol, Forecast, Outcome or (..., 3) array, optional
        An outcome or an array is joined along its last leading axis: durations, or times.
    dots : Outcome or (..., 3) array, optional
    state, parity, qubit
        As in `Outcome.bloch`. `qubit` is needed if there are several.
    durations : array_like, optional
        Where to evaluate a forecast. By default, over the range of the dots; without one, from
        half to twice the duration.
    view : (elevation, azimuth)
        Where the eye is, in degrees above the equator and from x towards y.
    color : str, optional
        One colour for both the line and the dots.

    Examples
    --------
    >>> import hybraid as hb
    >>> device = hb.t_junction(hb.Kitaev(mu_topo=0.4), leg=6, segments=(3, 3))
    >>> braid = hb.Protocol(device).exchange(1, 2)
    >>> ax = hb.plot.bloch(hb.predict(braid), hb.simulate(braid, [1000, 1200]))
    """
    require_something(line, dots)
    camera = _camera(view)
    if isinstance(line, Protocol | Forecast):
        forecast = forecast_of(line)
        line = forecast.at(line_durations(forecast, dots, durations))
    curves = None if line is None else _vectors("line", line, state, parity, qubit)
    points = None if dots is None else _vectors("dots", dots, state, parity, qubit)
    ax = sphere(ax, view)
    tint = {} if color is None else {"color": color}
    if curves is not None:
        for curve in curves:
            _trace(ax, curve @ camera, (_style.LINE if len(curve) > 1 else _style.DOTS) | tint)
    if points is not None:
        _trace(ax, points.reshape(-1, 3) @ camera, _style.DOTS | tint | {"zorder": 4})
    return ax


def sphere(ax: Axes | None, view: tuple[float, float] = VIEW) -> Axes:
    """Axes with an empty sphere on them, unless they already have one."""
    ax, camera = _style.axes(ax, (3.6, 3.6)), _camera(view)
    if any(patch.get_gid() == "sphere" for patch in ax.patches):
        return ax
    ax.add_patch(Circle((0, 0), 1, fill=False, edgecolor=_style.GREY, gid="sphere"))
    turn = np.linspace(0, 2 * np.pi, 181)
    equator = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    thin: dict[str, Any] = {"color": _style.GREY, "linewidth": 0.6, "zorder": 1}
    for shift in range(3):
        _trace(ax, np.roll(equator, shift, axis=1) @ camera, thin)
    ends = {"x": camera[0], "y": camera[1], r"$|0\rangle$": camera[2], r"$|1\rangle$": -camera[2]}
    for name, (x, y, _) in ends.items():
        # Each axis is drawn on to the rim, so that its name stands clear of the data.
        if (length := np.hypot(x, y)) > 0.05:
            rim = np.array([x, y]) / length
            ax.plot([0, x], [0, y], color=_style.GREY, linewidth=0.9, zorder=1)
            ax.plot([x, 1.05 * rim[0]], [y, 1.05 * rim[1]], linestyle=":", **thin)
            ax.text(1.16 * rim[0], 1.16 * rim[1], name, ha="center", va="center")
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.28, 1.28), aspect="equal")
    ax.set_axis_off()
    return ax


def _camera(view: ArrayLike) -> RealArray:
    """Columns: to the right, upward, and towards the eye."""
    angles = np.radians(_checks.real_array("view", view))
    if angles.shape != (2,):
        raise ValueError(f"view must be (elevation, azimuth) in degrees, but is {view!r}")
    (cos_up, cos_round), (sin_up, sin_round) = np.cos(angles), np.sin(angles)
    eye = np.array([cos_up * cos_round, cos_up * sin_round, sin_up])
    right = np.array([-sin_round, cos_round, 0])
    return np.column_stack([right, np.cross(eye, right), eye])


def _vectors(name: str, source: Any, state: Any, parity: str, qubit: int | None) -> RealArray:
    """Shape (curves, points, 3)."""
    if isinstance(source, Outcome):
        if qubit is None and source.qubits > 1:
            raise ValueError(f"{name} holds {source.qubits} qubits; choose one with qubit=")
        vectors = source.bloch(state, parity, qubit)
    else:
        vectors = _checks.real_array(name, source)
    if vectors.shape[-1:] != (3,) or vectors.size == 0:
        raise ValueError(
            f"{name} must hold Bloch vectors, of shape (..., 3), but has the shape {vectors.shape}"
        )
    return vectors.reshape(-1, np.atleast_2d(vectors).shape[-2], 3)


def _trace(ax: Axes, points: RealArray, style: dict[str, Any]) -> None:
    """All of the points faintly, and those on the near side again in full."""
    ax.plot(points[:, 0], points[:, 1], **style, alpha=_FAR_SIDE)
    near = np.where(points[:, 2:] >= -1e-9, points, np.nan)
    ax.plot(near[:, 0], near[:, 1], **style)
