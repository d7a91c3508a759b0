"""A trajectory from a file, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.frames import orbit_axes, tnw_axes
from odtui.dynamics.spice import MOON_ID, spice
from odtui.dynamics.timescales import format_epoch
from odtui.formats.ephemerides.interpolation import interpolate, interpolation_error_km
from odtui.formats.ephemerides.reference_frames import frame_name, to_moon_j2000, transforms_to_j2000
from odtui.units import counted, length

LOCAL_AXES = dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "RSW_INERTIAL"), orbit_axes)
LOCAL_AXES |= dict.fromkeys(("TNW", "TNW_INERTIAL"), tnw_axes)
_JUMP_KM = 0.05
_STRETCH_GAP_S = 21_600.0
SPARSE_KM = 0.01  # an error of interpolation that would show in a score
EDGE_S = 1e-3  # how far past its ends a segment may be read, for epochs that were rounded


def position_jumps_km(times_s: Array, states: Array) -> Array:
    """For each span between two states, how far the position jumps in it; 0 where the path is smooth."""
    spans_s = np.diff(times_s)
    if len(states) <= 3:
        return np.zeros(len(spans_s))
    misses = np.diff(states[:, :3], axis=0) - (states[1:, 3:] + states[:-1, 3:]) * spans_s[:, None] / 2
    sizes_km = np.linalg.norm(misses, axis=1)
    usual = np.pad(sizes_km / spans_s**3, 1, mode="reflect")  # a smooth path misses by the cube of the span
    sudden = (sizes_km > _JUMP_KM) & (usual[1:-1] > 10 * np.maximum(usual[:-2], usual[2:]))
    return np.where(sudden, sizes_km, 0.0)


class Covariance(NamedTuple):
    time_et_s: float
    frame: str  # as the file names it
    matrix: Array


class Manoeuvre(NamedTuple):
    ignition_et_s: float
    duration_s: float
    frame: str  # one of `LOCAL_AXES`, or one that states can have
    delta_v_km_s: Array

    @property
    def middle_et_s(self) -> float:
        return self.ignition_et_s + self.duration_s / 2


@dataclass
class Arc:
    """A stretch of tabulated states that may be interpolated, in km and km/s."""

    times_et_s: Array
    states: Array
    center: int
    frame: str
    usable_et_s: tuple[float, float] = (-np.inf, np.inf)
    lagrange_points: int = 0  # 0 for Hermite
    covariances: list[Covariance] = field(default_factory=list)
    frozen_et_s: float | None = None  # when the axes of a frame that turns were fixed

    @property
    def span_et_s(self) -> tuple[float, float]:
        return max(float(self.times_et_s[0]), self.usable_et_s[0]), min(float(self.times_et_s[-1]), self.usable_et_s[1])

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...]) -> Array:
        own = interpolate(self.times_et_s, self.states, times_et_s, self.lagrange_points)
        return to_moon_j2000(own, times_et_s, self.center, self.frame, kernels, self.frozen_et_s)

    def covariance_in_j2000(self, covariance: Covariance, kernels: tuple[str, ...]) -> Array:
        times_et_s = np.array([covariance.time_et_s])
        if covariance.frame in LOCAL_AXES:
            own = replace(self, center=MOON_ID)  # J2000 axes, but its own centre
            axes = LOCAL_AXES[covariance.frame](own.states_at(times_et_s, kernels))[0]
            transform = np.kron(np.eye(2), axes.T)
        elif (frame := frame_name(covariance.frame)) == "J2000":
            return covariance.matrix
        else:
            frozen_et_s = self.frozen_et_s if frame == self.frame else None
            transform = transforms_to_j2000(frame, times_et_s, kernels, frozen_et_s)[0]
        return transform @ covariance.matrix @ transform.T

    def unreliable(self, times_et_s: Array) -> Array:
        return interpolation_error_km(self.times_et_s, self.states, times_et_s, self.lagrange_points) > SPARSE_KM


@dataclass
class SpkArc:
    """A stretch that SPICE reads for itself."""

    path: Path
    target: int
    span_et_s: tuple[float, float]

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...]) -> Array:
        with spice((*kernels, self.path), str(self.path)) as toolkit:
            return toolkit.cyice.spkgeo_v(self.target, np.clip(times_et_s, *self.span_et_s), "J2000", MOON_ID)[0]


def _describe_stretch(times_et_s: Array) -> str:
    first = format_epoch(times_et_s[0], digits=0)
    last = format_epoch(times_et_s[-1], digits=0)
    return first if first == last else f"{first} to {last}"


@dataclass
class Trajectory:
    format: str
    name: str
    arcs: list[Arc | SpkArc]
    notes: list[str] = field(default_factory=list)
    is_one_state: bool = False  # as an OPM is, which alone has the next two
    burns: list[Manoeuvre] = field(default_factory=list)
    spacecraft: dict[str, float] = field(default_factory=dict)  # its mass, area and reflectivity, by scenario key
    is_smoothed: bool = False  # whether these are the smoothed states of an export that has both kinds

    @property
    def span_et_s(self) -> tuple[float, float]:
        return min(arc.span_et_s[0] for arc in self.arcs), max(arc.span_et_s[1] for arc in self.arcs)

    @property
    def spacing_s(self) -> float | None:
        gaps = np.concatenate([[], *(np.diff(arc.times_et_s) for arc in self.arcs if isinstance(arc, Arc))])
        return max(round(float(np.median(gaps)), 3), 1e-3) if len(gaps) else None

    def jumps(self, start_et_s: float = -np.inf, end_et_s: float = np.inf) -> str:
        """Words on where position jumps within a segment, as at a splice of two solutions; empty if it never does."""
        found: list[tuple[float, float]] = []
        for arc in (arc for arc in self.arcs if isinstance(arc, Arc)):
            sizes_km = position_jumps_km(arc.times_et_s, arc.states)
            sudden = (sizes_km > 0) & (arc.times_et_s[1:] >= start_et_s) & (arc.times_et_s[:-1] <= end_et_s)
            found += zip(sizes_km[sudden].tolist(), arc.times_et_s[:-1][sudden].tolist(), strict=True)
        if not found:
            return ""
        size_km, time_et_s = max(found)
        others = f", and by less in {counted(len(found) - 1, 'other place')}" if len(found) > 1 else ""
        when = format_epoch(time_et_s, digits=0)
        return f"the position jumps by {length(size_km)} after {when} UTC{others}; states near a jump are unreliable"

    def _arcs_at(self, times_et_s: Array) -> Iterator[tuple[Arc | SpkArc, Array]]:
        """Each arc, and which of the times it serves. Where arcs meet or overlap, the later one counts."""
        served = np.zeros(len(times_et_s), bool)
        for margin_s in (1e-6, EDGE_S):
            for arc in reversed(self.arcs):
                start, end = arc.span_et_s
                inside = (times_et_s >= start - margin_s) & (times_et_s <= end + margin_s) & ~served
                if inside.any():
                    served |= inside
                    yield arc, inside

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...] = ()) -> Array:
        """Moon-centred J2000 states; NaN outside every arc."""
        states = np.full((len(times_et_s), 6), np.nan)
        for arc, inside in self._arcs_at(times_et_s):
            states[inside] = arc.states_at(times_et_s[inside], kernels)
        return states

    def unreliable(self, times_et_s: Array) -> Array:
        """Whether the table is too sparse, or too rough, to be interpolated at each time."""
        found = np.zeros(len(times_et_s), bool)
        for arc, inside in self._arcs_at(times_et_s):
            if isinstance(arc, Arc):
                found[inside] = arc.unreliable(times_et_s[inside])
        return found

    def sparse_stretches(self, times_et_s: Array | None = None) -> str:
        """Words on where interpolation is unreliable, among rising times or else between rows; empty if nowhere."""
        if times_et_s is None:
            rows = np.unique(np.concatenate([[], *(arc.times_et_s for arc in self.arcs if isinstance(arc, Arc))]))
            times_et_s = (rows[1:] + rows[:-1]) / 2
        bad = np.flatnonzero(self.unreliable(times_et_s))
        if not len(bad):
            return ""
        stretches = np.split(times_et_s[bad], np.flatnonzero(np.diff(times_et_s[bad]) > _STRETCH_GAP_S) + 1)
        spans = [_describe_stretch(stretch) for stretch in stretches[:3]]
        unnamed = len(stretches) - len(spans)
        more = ""
        if unnamed == 1:
            more = ", and in 1 other stretch"
        elif unnamed > 1:
            more = f", and in {unnamed:,} other stretches"
        return f"too sparse or too rough to interpolate to {SPARSE_KM * 1e3:g} m around {', '.join(spans)} UTC{more}"
