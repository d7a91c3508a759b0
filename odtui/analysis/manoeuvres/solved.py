"""The burns that an estimator has solved for, as a navigator reads them. Importing this imports Numba."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np

from odtui.arrays import Array, Struct
from odtui.building.models import burn_table, force_model
from odtui.building.problem import Burn, Dataset, FilterPlan
from odtui.dynamics.burns import not_over
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.estimation import record
from odtui.estimation.batch.hunt import BurnHunt, FoundBurn
from odtui.estimation.estimator import Estimator
from odtui.estimation.parameters import OfBurn
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth


def describe_found(burn: FoundBurn, epoch_et_s: float) -> dict[str, Any]:
    """The keys that every solved burn has."""
    sigmas = np.sqrt(np.maximum(np.diag(burn.covariance), 0.0))
    return {
        "day": float(burn.time_s / DAY_S),
        "utc": format_epoch(epoch_et_s + burn.time_s, "UTC", 3),
        "time_sigma_s": float(sigmas[3]),
        "delta_v_m_s": (1e3 * burn.delta_v_km_s).tolist(),
        "sigma_m_s": (1e3 * sigmas[:3]).tolist(),
        "listed": False,
    }


class BurnSolutions:
    """Works out one filter's burns from its records, which `read` gives by step."""

    def __init__(
        self, plan: FilterPlan, dataset: Dataset, estimator: Estimator, read: Callable[[int, int], Array]
    ) -> None:
        self._plan = plan
        self._dataset = dataset
        self._estimator = estimator
        self._read = read
        self._states: dict[tuple[int, int], dict[str, list[int]]] = {}  # by spacecraft and burn, and then by part
        for state, parameter in enumerate(plan.settings.parameters, start=6):
            if isinstance(effect := parameter.effect, OfBurn) and not parameter.considered:
                self._states.setdefault((effect.spacecraft, effect.burn), {}).setdefault(effect.part, []).append(state)

    def _step_before(self, time_s: float) -> int:
        return bisect.bisect_left(self._dataset.steps["time_s"], time_s) - 1

    def _axes(self, spacecraft: int, start_s: float, duration_s: float) -> Array:
        """The velocity, normal and binormal axes, as rows: just before an impulse, or in the middle of a thrust."""
        step = self._step_before(start_s)
        time_s = 0.0
        state = np.array(self._dataset.starts[spacecraft])
        if step >= 0:
            row = self._read(step, step + 1)[0]
            at = self._estimator.layout.orbit_at(spacecraft) or 0
            time_s = float(row["time_s"])
            state = row["state"][at : at + 6]
        dynamics = self._plan.dynamics_of(spacecraft)
        burns = not_over(burn_table(dynamics), time_s)
        at_burn = blank_steps(np.array([start_s + duration_s / 2]))
        model = force_model(dynamics, self._dataset, duration_s=max(at_burn["time_s"][0], time_s))
        propagate_truth(model, state, at_burn, burns[burns["duration_s"] > 0] if duration_s else burns[:0], time_s)
        position, velocity = at_burn["truth"].reshape(2, 3)
        along = velocity / np.linalg.norm(velocity)
        normal = np.cross(position, velocity)
        normal /= np.linalg.norm(normal)
        return np.array([along, normal, np.cross(along, normal)])

    def _listed(self, spacecraft: int, burn: Burn, states: dict[str, list[int]], last: Struct) -> dict[str, Any]:
        by_state = np.zeros((7, len(last["state"])))  # the rows are the error, the delay and the jump
        for part, first in (("error", 0), ("delay", 3), ("jump", 4)):
            for row, state in enumerate(states.get(part, ()), start=first):
                by_state[row, state] = 1.0
        values = by_state @ last["state"]
        step = self._step_before(burn.time_s) + 1
        is_moved = self._read(step, step + 1)["active"][0] == record.BATCH
        axes = self._axes(spacecraft, burn.time_s + values[3] if is_moved else burn.time_s, burn.duration_s)
        planned_km_s = burn.delta_v_km_s @ axes if burn.vnb else np.array(burn.delta_v_km_s)
        delta_v_km_s = planned_km_s + values[:3]
        reported = np.eye(4, 7)
        if "jump" in states and not is_moved:  # the whole jump in position is −Δv times the true delay
            reported[3, 3:] = np.append(planned_km_s @ delta_v_km_s, -delta_v_km_s) / (delta_v_km_s @ delta_v_km_s)
        time_s = burn.time_s + reported[3] @ values
        if "jump" in states and not is_moved:
            reported[3, :3] = -(time_s - burn.time_s) * delta_v_km_s / (delta_v_km_s @ delta_v_km_s)
        partials = reported @ by_state
        solved = FoundBurn(time_s, delta_v_km_s, partials @ record.covariances(last) @ partials.T)
        return self._entry(spacecraft, solved, axes) | {
            "listed": True,
            "duration_s": burn.duration_s,
            "planned_time_s": burn.time_s,
            "error_m_s": (1e3 * values[:3]).tolist(),
            "error_vnb_m_s": (1e3 * axes @ values[:3]).tolist(),
            "is_moved": bool(is_moved),
        }

    def _entry(self, spacecraft: int, burn: FoundBurn, axes: Array) -> dict[str, Any]:
        in_axes = {"time_s": float(burn.time_s), "vnb_m_s": (1e3 * axes @ burn.delta_v_km_s).tolist()}
        return describe_found(burn, self._dataset.epoch_et_s) | in_axes | {"spacecraft": spacecraft}

    def after(self, steps: int) -> list[dict[str, Any]]:
        """The burns that have begun in so many steps, in order of time."""
        if not steps:
            return []
        last = self._read(steps - 1, steps)[0]
        if not np.isfinite(last["state"]).all():
            return []
        found = []
        for (spacecraft, number), states in self._states.items():
            burn = self._plan.dynamics_of(spacecraft).burns[number]
            if burn.time_s < last["time_s"]:
                found.append(self._listed(spacecraft, burn, states, last))
        if isinstance(self._estimator, BurnHunt):
            reached = [each for each in self._estimator.found_burns() if each.time_s < last["time_s"]]
            found += [self._entry(0, each, self._axes(0, each.time_s, 0.0)) for each in reached]
        found = [each for each in found if np.isfinite([*each["vnb_m_s"], *each["sigma_m_s"], each["time_s"]]).all()]
        return sorted(found, key=lambda each: each["time_s"])
