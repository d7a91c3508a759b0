"""The difference of two orbits, each a stored run or a trajectory file, in radial, transverse and normal axes."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis.scores import root_mean
from odtui.analysis.state import (
    AXES,
    covariances_from_orbit_axes,
    covariances_in_orbit_axes,
    in_orbit_axes,
    is_held_by_earth,
    sigmas_of,
)
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.spice import EARTH_ID
from odtui.errors import InputError
from odtui.estimation import record
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.formats.ephemerides.trajectory import EDGE_S, Arc, Trajectory
from odtui.formats.inspection import describe_span
from odtui.formats.reading import read_trajectory
from odtui.planning.options import MAX_PREDICTED_DAYS
from odtui.store.catalogue import find
from odtui.store.files import plain
from odtui.store.filter import FINISHED, StoredFilter
from odtui.store.run import StoredRun
from odtui.units import counted, duration

_SAME_S = 2e-6  # times that were printed to the microsecond
_KERNEL_SAMPLES = 2000


class Orbit(NamedTuple):
    """States and covariances in Moon-centred J2000, at some times. What is unknown is NaN."""

    states: Array
    covariances: Array


def _covariances_between(
    known_s: Array, known: Orbit, times_s: Array, states: Array, jumps: Array | None = None
) -> Array:
    """Covariances at other times, interpolated in the orbit's axes, with which an uncertainty turns.

    One is not interpolated towards a known one that `jumps`, as a filter's does at a measurement.
    """
    before = np.maximum(np.searchsorted(known_s, times_s + _SAME_S, "right") - 1, 0)
    covariances = known.covariances[before]
    between = (times_s - known_s[before] > _SAME_S) & (before < len(known_s) - 1)
    before = before[between]
    after = before + 1
    share = (times_s[between] - known_s[before]) / (known_s[after] - known_s[before])
    if jumps is not None:
        after = np.where(jumps[after], before, after)
    first, second = (covariances_in_orbit_axes(known.states[k], known.covariances[k]) for k in (before, after))
    covariances[between] = covariances_from_orbit_axes(states[between], first + share[:, None, None] * (second - first))
    return covariances


@dataclass(frozen=True)
class FileSource:
    name: str
    trajectory: Trajectory
    smooth: bool = False  # whether smoothed states were asked for

    @property
    def span_et_s(self) -> tuple[float, float]:
        return self.trajectory.span_et_s

    @property
    def times_et_s(self) -> Array:
        times = [
            arc.times_et_s if isinstance(arc, Arc) else np.linspace(*arc.span_et_s, _KERNEL_SAMPLES)
            for arc in self.trajectory.arcs
        ]
        return np.unique(np.concatenate(times))

    def at(self, times_et_s: Array, notes: list[str]) -> Orbit:
        states = self.trajectory.states_at(times_et_s)
        covariances = np.full((len(times_et_s), 6, 6), np.nan)
        notes += self.trajectory.notes
        if self.smooth and not self.trajectory.is_smoothed:
            notes.append(f"{self.name} has only one set of states, which --smooth does not change")
        if sparse := self.trajectory.sparse_stretches(times_et_s):
            states[self.trajectory.unreliable(times_et_s)] = np.nan
            notes.append(f"{self.name} is {sparse}; those times are left out")
        for arc in self.trajectory.arcs:
            if not isinstance(arc, Arc) or not arc.covariances:
                continue
            known = sorted(arc.covariances, key=lambda each: each.time_et_s)
            known_et_s = np.array([each.time_et_s for each in known])
            inside = np.flatnonzero((times_et_s >= known_et_s[0] - _SAME_S) & (times_et_s <= known_et_s[-1] + _SAME_S))
            try:
                matrices = np.array([arc.covariance_in_j2000(each, ()) for each in known])
            except ValueError as error:
                notes.append(f"{self.name} has no σ here: {error}")
                continue
            stated = Orbit(arc.states_at(known_et_s, ()), matrices)
            covariances[inside] = _covariances_between(known_et_s, stated, times_et_s[inside], states[inside])
        return Orbit(states, covariances)


def _measured_instants(stored: StoredFilter, is_last_of_instant: Array) -> Array:
    """Whether the filter measured anything, at each instant that has steps."""
    measured = np.concatenate([each["measured"] > 0 for each in stored.records.chunks()])
    counts = np.cumsum(measured[: len(is_last_of_instant)])[is_last_of_instant]
    return np.diff(counts, prepend=0) > 0


class RunSource:
    def __init__(self, run: StoredRun, stored: StoredFilter, smooth: bool) -> None:
        self.name = f"{stored.name} of {run.id}"
        if run.spacecraft:
            self.name = f"{run.options.spacecraft} by {self.name}"
        self._run = run
        self._stored = stored
        if not len(stored.records):
            raise InputError(f"{run.id}: {stored.name} has made no step, so there is nothing to compare. Resume it.")
        chunks = stored.records.chunks()
        if smooth:
            from odtui.analysis.smoothing import smoothed_records

            chunks = iter([smoothed_records(run, stored)])
        parts = [(each["time_s"].copy(), each["state"][:, :6].copy(), record.covariances(each, 6)) for each in chunks]
        times_s, states, covariances = (np.concatenate(part) for part in zip(*parts, strict=True))
        kept = np.diff(times_s, append=np.inf) > 0  # of several steps at one instant, the last knows most
        self._measured = None if smooth else _measured_instants(stored, kept)
        self._epoch_et_s = run.data_facts()["epoch_et_s"]
        self._times_s = times_s[kept]
        self._orbit = Orbit(states[kept], covariances[kept])
        self.times_et_s = self._epoch_et_s + self._times_s
        self.span_et_s = (float(self.times_et_s[0]), float(self.times_et_s[-1]))

    def at(self, times_et_s: Array, notes: list[str]) -> Orbit:
        times_s = times_et_s - self._epoch_et_s
        if self._stored.state().status != FINISHED:
            notes.append(f"{self.name} has not finished")
        if times_s[-1] > self._times_s[-1] + EDGE_S:
            from odtui.analysis.prediction import predicted_records

            ahead = duration(times_s[-1] - self._times_s[-1])
            notes.append(f"the two do not overlap, so {self.name} is predicted {ahead} on, over the other's span")
            ahead_s = np.maximum(times_s, self._times_s[-1])
            records = np.concatenate(list(predicted_records(self._run, self._stored, ahead_s)))
            return Orbit(records["state"][:, :6], record.covariances(records, 6))
        latest = np.maximum(np.searchsorted(self._times_s, times_s + _SAME_S, "right") - 1, 0)
        states = self._orbit.states[latest]
        between = np.abs(times_s - self._times_s[latest]) > _SAME_S
        if between.any():
            from odtui.analysis.prediction import propagated_between

            states[between] = propagated_between(
                self._run, self._stored, self._times_s[latest][between], states[between], times_s[between]
            )
        return Orbit(states, _covariances_between(self._times_s, self._orbit, times_s, states, self._measured))


Source = FileSource | RunSource


@dataclass(frozen=True)
class Comparison:
    """The first orbit less the second, in the axes of the second."""

    names: tuple[str, str]
    times_et_s: Array
    differences: Array
    sigmas: tuple[Array, Array]
    predicted: bool
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        def rms(values: Array) -> float | None:
            known = values[np.isfinite(values)]
            return root_mean(float(known @ known), len(known))

        position, velocity = np.linalg.norm(self.differences.reshape(-1, 2, 3), axis=2).T
        axes = [
            {
                "axis": axis,
                "mean_km": self.differences[:, i].mean(),
                "rms_km": rms(self.differences[:, i]),
                "max_km": np.abs(self.differences[:, i]).max(),
                "sigma_a_km": rms(self.sigmas[0][:, i]),
                "sigma_b_km": rms(self.sigmas[1][:, i]),
                "rms_km_s": rms(self.differences[:, i + 3]),
            }
            for i, axis in enumerate(AXES)
        ]
        summary = {
            "a": self.names[0],
            "b": self.names[1],
            "start_et_s": self.times_et_s[0],
            "end_et_s": self.times_et_s[-1],
            "points": len(position),
            "predicted": self.predicted,
            "position_rms_km": rms(position),
            "position_max_km": position.max(),
            "velocity_rms_km_s": rms(velocity),
            "axes": axes,
            "notes": self.notes,
        }
        return dict(plain(summary))


def _common_times(a: Source, b: Source) -> tuple[Array, bool]:
    """The times to compare at, a run's own if possible, and whether the earlier must be predicted to reach them."""
    start = max(a.span_et_s[0], b.span_et_s[0])
    end = min(a.span_et_s[1], b.span_et_s[1])
    earlier, later = sorted((a, b), key=lambda source: (source.span_et_s[1], source.span_et_s[0]))
    are_apart = end <= start + EDGE_S < later.span_et_s[1]
    if are_apart and isinstance(earlier, RunSource):
        if later.span_et_s[1] - earlier.span_et_s[1] > MAX_PREDICTED_DAYS * DAY_S:
            raise InputError(f"{a.name} and {b.name} are over a year apart, too far to predict. Choose nearer ones.")
        return later.times_et_s[later.times_et_s >= later.span_et_s[0] - EDGE_S], True
    runs_first = sorted((a, b), key=lambda source: isinstance(source, FileSource))
    for source in runs_first:
        times = source.times_et_s
        times = times[(times >= start - _SAME_S) & (times <= end + _SAME_S)]
        if len(times):
            return times, False
    raise InputError(
        f"{earlier.name} covers {describe_span(*earlier.span_et_s)}, and {later.name} "
        f"{describe_span(*later.span_et_s)}. A file has no forces to be predicted by: give its run, or export it "
        "with --predict-days."
    )


def compare(a: Source, b: Source) -> Comparison:
    times_et_s, predicted = _common_times(a, b)
    notes: list[str] = []
    first = a.at(times_et_s, notes)
    second = b.at(times_et_s, notes)
    known = np.isfinite(first.states - second.states).all(axis=1)
    if not known.any():
        raise InputError(f"{a.name} and {b.name} have no time at which both have a state. {'; '.join(notes)}")
    if not known.all():
        notes.append(f"at {counted((~known).sum(), 'time')} one of them has no state")
    states = second.states[known]
    central = states.copy()
    if (far := is_held_by_earth(states)).any():
        central[far] -= to_moon_j2000(np.zeros((far.sum(), 6)), times_et_s[known][far], EARTH_ID, "J2000")
    sigma_a, sigma_b = (
        sigmas_of(covariances_in_orbit_axes(central, each.covariances[known])) for each in (first, second)
    )
    differences = in_orbit_axes(central, first.states[known] - states)
    return Comparison(
        (a.name, b.name), times_et_s[known], differences, (sigma_a, sigma_b), predicted, list(dict.fromkeys(notes))
    )


def open_sources(
    references: list[str], filters: list[str], smooth: bool, spacecraft: str | None = None
) -> list[Source]:
    """Open each file or stored run. One filter's name serves every run; with more, each run has its own."""
    runs = [reference for reference in references if not Path(reference).is_file()]
    if len(filters) > len(runs):
        raise InputError(
            f"--filter: there are more of these than stored runs, which are {len(runs)}. Give one for each."
        )
    names = itertools.cycle(filters or [""])
    sources: list[Source] = []
    for reference in references:
        if reference not in runs:
            sources.append(FileSource(reference, read_trajectory([Path(reference)], smoothed=smooth), smooth))
        elif isinstance(run := find(reference), StoredRun):
            name = next(names)
            run = run.of_spacecraft(spacecraft)
            sources.append(RunSource(run, run.filter(name) if name else run.filters()[0], smooth))
        else:
            raise InputError(f"{run.id}: a study keeps no steps, so it cannot be compared. Name a run.")
    return sources
