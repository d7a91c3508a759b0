"""Simulates tracking along a truth."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.tracking import steps as kinds
from odtui.tracking.angles import in_a_dark_sky, set_sun_velocity
from odtui.tracking.schedule import SimulatedTracking, Tracker
from odtui.tracking.trajectory import computed_values
from odtui.tracking.troposphere import set_corrections
from odtui.tracking.visibility import in_sight, nearest_visible


def _links(tracking: SimulatedTracking, tracker: Tracker, table: Array, steps: Array) -> Array:
    """Which of the tracker's links measures at each of its steps; else −1."""
    times_s = steps["time_s"].copy()
    positions_km = steps["given" if tracker.spacecraft else "truth"][:, :3]
    allowed = tracker.allows(times_s) & ~np.isnan(positions_km[:, 0])
    if darkness := tracker.darkness:
        allowed &= [in_a_dark_sky(table, times_s, positions_km, station, darkness) for station in tracker.stations]
    if tracker.stations:
        return nearest_visible(table, times_s, positions_km, tracker.stations, tracking.elevation_mask_deg, allowed)
    if tracker.observer != tracker.spacecraft:
        allowed &= in_sight(table, times_s, positions_km, steps["observer_state"][:, :3])
    return np.where(allowed[0], 0, -1)


def track(
    tracking: SimulatedTracking,
    model: Model,
    epoch_et_s: float,
    steps: Array,
    companions: Array | None,
    longest_step_s: float,
) -> None:
    """Choose who measures at each step, and fill in the values without noise. `companions` are their true states."""
    wanted = np.zeros(steps["values"].shape, bool)
    if companions is not None:
        kinds.give_states(steps, companions, np.ones(1 + companions.shape[1], bool))
    for tracker in tracking.trackers:
        has_its_ends = (steps["spacecraft"] == tracker.spacecraft) & (steps["observer"] == tracker.observer)
        own = np.flatnonzero(has_its_ends & (kinds.is_of_angles(steps) == bool(tracker.darkness)))
        chosen = _links(tracking, tracker, model.table, steps if len(own) == len(steps) else steps[own])
        own = own[chosen >= 0]
        chosen = chosen[chosen >= 0]
        steps["link"][own] = tracker.link
        wanted[own[:, None], tracker.channels] = True
        if tracker.link != kinds.DIRECT_STATE:
            steps["station"][own] = tracker.first_link + chosen
        if tracker.stations:
            steps["receiver_km"][own] = np.array([station.position_km for station in tracker.stations])[chosen]
    set_corrections(steps, epoch_et_s, tracking.corrections)
    kinds.mark_passes(steps, 1.5 * longest_step_s)
    set_sun_velocity(steps, epoch_et_s)
    steps["values"] = np.nan
    steps["values"] = computed_values(model, steps)
    steps["values"][~wanted] = np.nan
