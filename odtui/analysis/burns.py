"""The burns that a stored filter knew of."""

from dataclasses import replace

from odtui.planning.problem import Dynamics, FilterPlan, Impulse
from odtui.store.run import StoredFilter


def flown_dynamics(stored: StoredFilter, plan: FilterPlan) -> Dynamics:
    """Those of the spacecraft that stands first, with any station-keeping burns among the announced ones."""
    if stored.spacecraft:
        return plan.companions[stored.spacecraft - 1].dynamics
    made = [
        Impulse(float(row["time_s"]), tuple(row["delta_v_km_s"]), 0.0, False)
        for records in (stored.records.chunks() if plan.station_keeping else ())
        for row in records[records["delta_v_km_s"].any(axis=1)]
    ]
    return replace(plan.dynamics, burns=tuple(sorted([*plan.dynamics.burns, *made], key=lambda burn: burn.time_s)))
