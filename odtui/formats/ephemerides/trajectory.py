"""A trajectory from a file, whatever its format, and its conversion to Moon-centred J2000."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.spice import MOON_ID, spice
from odtui.dynamics.timescales import format_epoch
from odtui.formats.ephemerides.interpolation import interpolate
from odtui.units import counted, length

# SPICE, and so the DE ephemerides, takes EME2000 and the ICRF to be one frame.
FRAMES = dict.fromkeys(("J2000", "EME2000", "ICRF", "ICRF2", "ICRF3", "GCRF"), "J2000")
FRAMES |= dict.fromkeys(("ECLIPJ2000", "ECLIPTIC"), "ECLIPJ2000")
FRAMES |= dict.fromkeys(("ITRF93", "ITRF-93", "ITRF1993"), "ITRF93") | {"MOON_PA": "MOON_PA", "MOON_ME": "MOON_ME"}

_PLANETS = ("MERCURY", "VENUS", "EARTH", "MARS", "JUPITER", "SATURN", "URANUS", "NEPTUNE", "PLUTO")
CENTERS = {"MOON": MOON_ID, "LUNA": MOON_ID, "EARTH": 399, "SUN": 10, "MERCURY": 199, "VENUS": 299}
CENTERS |= {"EARTH MOON BARYCENTER": 3, "EMB": 3, "BARYCENTER": 3, "SOLAR SYSTEM BARYCENTER": 0, "SSB": 0}
CENTERS |= {f"{name} BARYCENTER": number for number, name in enumerate(_PLANETS, start=1)}

_JUMP_KM = 0.05
EDGE_S = 1e-3  # how far past its ends a segment may be read, for epochs that were rounded


def center_id(name: str) -> int:
    words = " ".join(name.upper().replace("-", " ").replace("_", " ").replace("CENTRE", "CENTER").split())
    if words not in CENTERS:
        raise ValueError(f"the centre {name} is not in DE440. Use the Moon, the Earth, the Sun or a barycentre")
    return CENTERS[words]


def frame_name(name: str) -> str:
    if name.upper() not in FRAMES:
        raise ValueError(f"the frame {name} is not supported. Use one of {', '.join(FRAMES)}")
    return FRAMES[name.upper()]


def to_moon_j2000(states: Array, times_et_s: Array, center: int, frame: str, kernels: tuple[str, ...] = ()) -> Array:
    if frame == "J2000" and center == MOON_ID:
        return states
    with spice(kernels) as toolkit:
        if frame != "J2000":
            states = np.einsum("kij,kj->ki", toolkit.cyice.sxform_v(frame, "J2000", times_et_s), states)
        return states + toolkit.cyice.spkgeo_v(center, times_et_s, "J2000", MOON_ID)[0]


class Covariance(NamedTuple):
    time_et_s: float
    frame: str  # as the file names it
    matrix: Array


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

    @property
    def span_et_s(self) -> tuple[float, float]:
        return max(float(self.times_et_s[0]), self.usable_et_s[0]), min(float(self.times_et_s[-1]), self.usable_et_s[1])

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...]) -> Array:
        own = interpolate(self.times_et_s, self.states, times_et_s, self.lagrange_points)
        return to_moon_j2000(own, times_et_s, self.center, self.frame, kernels)


@dataclass
class SpkArc:
    """A stretch that SPICE reads for itself."""

    path: Path
    target: int
    span_et_s: tuple[float, float]

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...]) -> Array:
        with spice((*kernels, self.path), str(self.path)) as toolkit:
            return toolkit.cyice.spkgeo_v(self.target, np.clip(times_et_s, *self.span_et_s), "J2000", MOON_ID)[0]


@dataclass
class Trajectory:
    format: str
    name: str
    arcs: list[Arc | SpkArc]
    notes: list[str] = field(default_factory=list)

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
        for arc in (arc for arc in self.arcs if isinstance(arc, Arc) and len(arc.states) > 3):
            spans_s, states = np.diff(arc.times_et_s), arc.states
            misses = np.diff(states[:, :3], axis=0) - (states[1:, 3:] + states[:-1, 3:]) * spans_s[:, None] / 2
            sizes_km = np.linalg.norm(misses, axis=1)
            usual = np.pad(sizes_km / spans_s**3, 1, mode="reflect")  # a smooth path misses by the cube of the span
            sudden = (sizes_km > _JUMP_KM) & (usual[1:-1] > 10 * np.maximum(usual[:-2], usual[2:]))
            sudden &= (arc.times_et_s[1:] >= start_et_s) & (arc.times_et_s[:-1] <= end_et_s)
            found += zip(sizes_km[sudden].tolist(), arc.times_et_s[:-1][sudden].tolist(), strict=True)
        if not found:
            return ""
        size_km, time_et_s = max(found)
        others = f", and by less in {counted(len(found) - 1, 'other place')}" * (len(found) > 1)
        when = format_epoch(time_et_s, digits=0)
        return f"the position jumps by {length(size_km)} after {when} UTC{others}; states near a jump are unreliable"

    def states_at(self, times_et_s: Array, kernels: tuple[str, ...] = ()) -> Array:
        """Moon-centred J2000 states; NaN outside every arc. Where arcs meet or overlap, the later one counts."""
        states = np.full((len(times_et_s), 6), np.nan)
        for margin_s in (1e-6, EDGE_S):
            for arc in reversed(self.arcs):
                start, end = arc.span_et_s
                inside = (times_et_s >= start - margin_s) & (times_et_s <= end + margin_s) & np.isnan(states[:, 0])
                if inside.any():
                    states[inside] = arc.states_at(times_et_s[inside], kernels)
        return states
