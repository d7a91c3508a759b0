"""The burns that a stored filter knew of, or solved for."""

from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Burn, Dynamics, FilterPlan
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.store.filter import StoredFilter

PUBLIC_KEYS = ("day", "utc", "time_sigma_s", "delta_v_m_s", "sigma_m_s", "listed")
_BESIDE = 30  # steps with a measurement, on either side of a burn, from which a filter has most of its Δv


def own_solved_burns(stored: StoredFilter) -> list[dict[str, Any]]:
    """Those of the spacecraft that stands first."""
    return [each for each in stored.solved_burns() if each["spacecraft"] == stored.spacecraft]


def _in_km_s(vector_m_s: list[float]) -> tuple[float, ...]:
    return tuple(part / 1e3 for part in vector_m_s)


def _as_solved(burn: Burn, solved: dict[str, Any]) -> Burn:
    if burn.duration_s:
        return burn._replace(time_s=solved["time_s"], error_km_s=_in_km_s(solved["error_m_s"]))
    return burn._replace(time_s=solved["time_s"], delta_v_km_s=_in_km_s(solved["delta_v_m_s"]), vnb=False)


def flown_dynamics(stored: StoredFilter, plan: FilterPlan) -> Dynamics:
    """The dynamics of the spacecraft that stands first, with its burns as solved, and any of station-keeping."""
    dynamics = plan.dynamics_of(stored.spacecraft)
    solved = own_solved_burns(stored)
    listed = {each["planned_time_s"]: each for each in solved if each["listed"]}
    burns = [_as_solved(burn, listed.pop(burn.time_s)) if burn.time_s in listed else burn for burn in dynamics.burns]
    burns += [Burn(each["time_s"], _in_km_s(each["delta_v_m_s"]), 0.0, False) for each in solved if not each["listed"]]
    if plan.station_keeping and not stored.spacecraft:
        for records in stored.records.chunks():
            for row in records[records["delta_v_km_s"].any(axis=1)]:
                burns.append(Burn(float(row["time_s"]), tuple(row["delta_v_km_s"]), 0.0, False))
    burns.sort(key=lambda burn: burn.time_s)
    return replace(dynamics, burns=tuple(burns))


def awaits_a_burn(stored: StoredFilter, times_s: Array) -> Array:
    """Which times lie between a burn's planned and solved times, where a filter has it on the wrong side."""
    between = np.zeros(len(times_s), bool)
    for each in own_solved_burns(stored):
        if each["listed"] and not each["is_moved"] and each["time_s"] != each["planned_time_s"]:
            first_s, last_s = sorted((each["time_s"], each["planned_time_s"]))
            between |= (times_s >= first_s) & (times_s <= last_s + each["duration_s"])
    return between


def _times_of_trouble(stored: StoredFilter) -> tuple[Array, Array]:
    """The times of the steps that have a measurement, and of those at which a filter adapted or raised an alert."""
    measured_s = []
    troubled_s = []
    for records in stored.records.chunks():
        measured_s.append(records["time_s"][~np.isnan(records["innovation"]).all(axis=1)])
        troubled_s.append(records["time_s"][record.flags(records) & (record.ADAPTED | record.ALERT) != 0])
    return np.concatenate(measured_s), np.concatenate(troubled_s)


def burn_warnings(stored: StoredFilter) -> list[str]:
    """Of listed burns beside which the data did not fit. What adaptation takes up is in no Δv, and in no residual."""
    listed = [each for each in stored.solved_burns() if each["listed"]]
    if not listed or not len(stored.records):
        return []
    measured_s, troubled_s = _times_of_trouble(stored)
    troubles = np.searchsorted(measured_s, troubled_s)
    days = []
    for burn in listed:
        first, last = np.searchsorted(measured_s, [burn["time_s"], burn["time_s"] + burn["duration_s"]])
        if ((troubles >= first - _BESIDE) & (troubles <= last + _BESIDE)).any():
            days.append(burn["planned_time_s"] / DAY_S)
    if not days:
        return []
    others = f", and {len(days) - 1} more" if len(days) > 1 else ""
    return [
        f"The data stopped fitting beside the listed burn on day {days[0]:.3f}{others}, so the Δv that is given may be "
        "far outside its σ. The burn may have been early, late or long: give it time_sigma_s or duration_s, or widen "
        "its errors."
    ]
