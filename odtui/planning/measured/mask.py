"""Cuts measured data at an elevation mask, by the orbit that is known before any fit."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ephemeris import Span, ephemeris_table
from odtui.planning.measured.selection import Measured
from odtui.planning.world.dynamics import believed_dynamics
from odtui.planning.world.origin import Origin
from odtui.scenario.schema import Scenario
from odtui.tracking.steps import FROM_OBSERVER, blank_steps
from odtui.tracking.visibility import elevations_deg
from odtui.units import counted

_SAMPLE_S = 300.0  # between samples, a straight line is good to 0.003° as seen from the Earth


def _propagated_km(scenario: Scenario, span: Span, start: Sequence[float], times_s: Array) -> Array:
    """Positions along the path from the initial state. One that meets the Moon stays where it was last."""
    from odtui.building.models import burn_table, true_model
    from odtui.tracking.trajectory import propagate_truth

    keys = scenario.estimation
    dynamics = believed_dynamics(scenario, span.epoch_et_s, keys.forces, keys.spacecraft)
    steps = blank_steps(np.arange(0, times_s.max() + _SAMPLE_S, _SAMPLE_S))
    model = true_model(dynamics, Span(span.epoch_et_s, steps["time_s"][-1], span.kernels))
    steps = steps[: propagate_truth(model, np.array(start), steps, burn_table(dynamics)).reached]
    return np.column_stack([np.interp(times_s, steps["time_s"], steps["truth"][:, axis]) for axis in range(3)])


def _expected_km(origin: Origin, span: Span, start: Sequence[float], times_s: Array) -> Array:
    """Where a spacecraft is expected: by the file that gives its start, or else by propagation."""
    positions_km = np.full((len(times_s), 3), np.nan)
    if origin.source:
        positions_km = origin.source.states_at(span.epoch_et_s + times_s, span.kernels)[:, :3]
    unknown = np.isnan(positions_km[:, 0])
    if unknown.any():
        positions_km[unknown] = _propagated_km(origin.scenario, span, start, times_s[unknown])
    return positions_km


def expected_elevations_deg(
    measured: Measured, span: Span, origins: Sequence[Origin], starts: Sequence[Sequence[float]]
) -> Array:
    """The elevation of each row, at the lower of its stations; NaN where it has no station on the ground."""
    rows = measured.rows
    times_s = np.maximum(rows["time_et_s"] - span.epoch_et_s, 0.0)
    grounded = (rows["link"] > FROM_OBSERVER) & (rows["observing"] == rows["spacecraft"])
    positions_km = np.zeros((len(rows), 3))
    for spacecraft in np.unique(rows["spacecraft"][grounded]):
        own = grounded & (rows["spacecraft"] == spacecraft)
        positions_km[own] = _expected_km(origins[spacecraft], span, starts[spacecraft], times_s[own])
    table = ephemeris_table(span)
    lowest_deg = np.full(len(rows), np.nan)
    for index, station in enumerate(measured.stations):
        own = grounded & ((rows["station"] == index) | (rows["transmitter"] == index))
        if own.any():
            lowest_deg[own] = np.fmin(lowest_deg[own], elevations_deg(table, times_s[own], positions_km[own], station))
    return lowest_deg


def above_mask(measured: Measured, mask_deg: float, elevations: Array) -> Measured:
    low = elevations < mask_deg
    notes = list(measured.notes)
    if low.any():
        notes.append(f"left out: {counted(low.sum(), 'measurement')} below the elevation mask of {mask_deg:g}°")
    elif np.isnan(elevations).all():
        notes.append("tracking.elevation_mask_deg has no effect, since no station on the ground measures")
    return dataclasses.replace(measured, rows=measured.rows[~low], notes=notes)
