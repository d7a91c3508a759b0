"""The burns that a stored filter knew of."""

from dataclasses import replace

from odtui.building.problem import Dynamics, FilterPlan, Impulse
from odtui.store.run import StoredFilter


def flown_dynamics(stored: StoredFilter, plan: FilterPlan) -> Dynamics:
    """The dynamics of the spacecraft that stands first, with any station-keeping burns among the announced ones."""
    if stored.spacecraft:
        return plan.companions[stored.spacecraft - 1].dynamics
    burns = list(plan.dynamics.burns)
    if plan.station_keeping:
        for records in stored.records.chunks():
            for row in records[records["delta_v_km_s"].any(axis=1)]:
                burns.append(Impulse(float(row["time_s"]), tuple(row["delta_v_km_s"]), 0.0, False))
    burns.sort(key=lambda burn: burn.time_s)
    return replace(plan.dynamics, burns=tuple(burns))
