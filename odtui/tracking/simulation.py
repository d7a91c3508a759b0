"""Simulates tracking along a truth."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ephemeris import TERMS
from odtui.dynamics.forces.accelerations import Model
from odtui.tracking import steps as kinds
from odtui.tracking.schedule import SimulatedTracking
from odtui.tracking.trajectory import computed_values
from odtui.tracking.troposphere import set_corrections
from odtui.tracking.visibility import nearest_visible


def track(tracking: SimulatedTracking, model: Model, epoch_et_s: float, steps: Array, longest_step_s: float) -> None:
    """Choose who measures at each step, and fill in the values without noise."""
    times_s, known, stations = steps["time_s"].copy(), ~np.isnan(steps["truth"][:, 0]), tracking.stations
    if tracking.link == kinds.DIRECT_STATE:
        steps["link"][known & tracking.schedule.allows("", times_s)] = kinds.DIRECT_STATE
    else:
        allowed = np.array([known & tracking.schedule.allows(station.name, times_s) for station in stations])
        table = model.table.reshape(-1, TERMS, model.table.shape[1])
        chosen = nearest_visible(table, times_s, steps["truth"][:, :3], stations, tracking.elevation_mask_deg, allowed)
        seen = chosen >= 0
        steps["station"], steps["link"][seen] = chosen, tracking.link
        steps["site"][seen, :3] = np.array([station.position_km for station in stations])[chosen[seen]]
        set_corrections(steps, epoch_et_s, tracking.corrections)
        kinds.mark_passes(steps, 1.5 * longest_step_s)
    steps["values"][:, tracking.channels] = computed_values(model, steps)[:, tracking.channels]
