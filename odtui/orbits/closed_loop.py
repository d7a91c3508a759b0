"""A filter that steers: burns are planned from its estimate, and its own truth flies them."""

from collections.abc import Callable

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN, in_order
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation import record
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Estimator, Recall
from odtui.orbits.flight import Flight
from odtui.orbits.targeting import plan_burn
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth


class ClosedLoop:
    def __init__(
        self,
        flight: Flight,
        model: Model,
        announced: Array,
        make: Callable[[Array, Array], Estimator],
        excluded: Callable[[Array], Array],
    ) -> None:
        """`make` gives the filter, of a table of steps and one of burns. Both are filled in as the flight goes on."""
        self._flight, self._model, self._announced, self._excluded = flight, model, announced, excluded
        self.steps, self._known = flight.steps.copy(), 0
        self._burns = np.zeros(len(announced) + len(flight.burn_steps), BURN)
        self._filter = make(self.steps, self._burns)
        self.settings, self.layout = self._filter.settings, self._filter.layout

    def _catch_up(self) -> None:
        flight = self._flight
        if self._known < flight.known:
            new, self._known = slice(self._known, flight.known), flight.known
            self.steps[new], burns = flight.steps[new], in_order(self._announced, flight.burns)
            self.steps["excluded"][new] = self._excluded(self.steps[new])
            self._burns["time_s"] = np.inf
            self._burns[: len(burns)] = burns

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        flight = self._flight
        self._catch_up()
        if done >= flight.known:
            return Chunk(np.zeros(0, self.layout.dtype), flight.ending)
        stop = min([flight.known, *(step + 1 for step in flight.plan_steps if step >= done)])
        records, failure, _ = self._filter.advance(done, min(count, stop - done), recall, halt_on_alert, predictions)
        left = bool(done and recall(done - 1)["left_orbit"][0])
        apart_km = records["truth"][:, :3] - flight.world.reference["truth"][done : done + len(records), :3]
        records["from_reference_km"] = np.linalg.norm(apart_km, axis=1)
        records["left_orbit"] = (
            np.logical_or.accumulate(records["from_reference_km"] > flight.control.farthest_km) | left
        )
        if not left and records["left_orbit"].any():
            leaving = int(records["left_orbit"].argmax())
            records["flags"][leaving] += record.LEFT_ORBIT
            if halt_on_alert and leaving + 1 < len(records):
                records, failure = records[: leaving + 1], None
        records["planned_km_s"] = records["delta_v_km_s"] = 0
        for index, (plan_step, burn_step) in enumerate(zip(flight.plan_steps, flight.burn_steps, strict=True)):
            if done <= plan_step < done + len(records):
                self._plan(index, records[plan_step - done :][:1])
            if done <= burn_step < done + len(records):
                records["delta_v_km_s"][burn_step - done] = np.nan_to_num(flight.planned[index])
        return Chunk(records, failure)

    def _plan(self, index: int, made: Array) -> None:
        """A burn that is already commanded stands, so that the smoother's pass flies the same path."""
        flight, control = self._flight, self._flight.control
        if index == len(flight.planned):
            burn_s, crossings = self.steps["time_s"][flight.burn_steps[index]], np.array(control.crossings)
            ahead = crossings[crossings[:, 0] > burn_s][: control.crossings_ahead]
            state, time_s, then, found = made["state"][0, :6], made["time_s"][0], blank_steps(np.array([burn_s])), None
            if np.isfinite(state).all():
                own = self._announced[(self._announced["time_s"] > time_s) & (self._announced["block"] == 0)]
                propagate_truth(self._model, state, then, own, time_s)
            if np.isfinite(then["truth"]).all():
                found = plan_burn(self._model, then["truth"][0], burn_s, ahead, control.period_s)
            flight.command(
                np.full(3, np.nan) if found is None else found * (np.linalg.norm(found) >= control.least_burn_km_s)
            )
        made["planned_km_s"] = flight.planned[index]
        made["flags"] = record.flags(made) | record.PLANNED
