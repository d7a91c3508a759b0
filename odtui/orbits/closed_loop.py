"""A filter that steers: burns are planned from its estimate, and its own truth flies them."""

from collections.abc import Callable

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN, in_order, not_over
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation import record
from odtui.estimation.burn_windows import without_values_near_burns
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Estimator, Recall
from odtui.orbits.flight import Flight
from odtui.orbits.regulator import regulating_burn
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
        """`make` builds the filter from a table of steps and one of burns, which fill as the flight goes on."""
        self._flight = flight
        self._model = model
        self._announced = announced
        self._excluded = excluded
        self.steps = flight.steps.copy()
        self._known = 0
        self._burns = np.zeros(len(announced) + len(flight.burn_steps), BURN)
        self._burns[: len(announced)] = announced
        self._filter = make(self.steps, self._burns)
        self.settings = self._filter.settings
        self.layout = self._filter.layout

    def _catch_up(self) -> None:
        """Copy into the filter's tables the steps and burns that the flight has added."""
        flight = self._flight
        if self._known < flight.known:
            new = slice(self._known, flight.known)
            self._known = flight.known
            self.steps[new] = flight.steps[new]
            burns = in_order(self._announced, flight.burns)
            self.steps["excluded"][new] = self._excluded(self.steps[new])
            self.steps[new] = without_values_near_burns(self.steps[new], self._announced)
            self._burns[:] = 0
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
        had_left = done > 0 and bool(recall(done - 1)["left_orbit"][0])
        leaving = self._note_distances(records, done, had_left)
        if halt_on_alert and leaving is not None and leaving + 1 < len(records):
            records = records[: leaving + 1]
            failure = None
        self._note_burns(records, done)
        return Chunk(records, failure)

    def _note_distances(self, records: Array, done: int, had_left: bool) -> int | None:
        """Record how far the truth is from the reference. Returns the record in which it leaves the orbit, if any."""
        flight = self._flight
        apart_km = records["truth"][:, :3] - flight.world.reference["truth"][done : done + len(records), :3]
        records["from_reference_km"] = np.linalg.norm(apart_km, axis=1)
        too_far = records["from_reference_km"] > flight.control.farthest_km
        records["left_orbit"] = np.logical_or.accumulate(too_far) | had_left
        if had_left or not too_far.any():
            return None
        leaving = int(too_far.argmax())
        records["flags"][leaving] += record.LEFT_ORBIT
        return leaving

    def _note_burns(self, records: Array, done: int) -> None:
        """Plan the burns that are due in these records, and record each where it is planned and where it is flown."""
        flight = self._flight
        records["planned_km_s"] = 0
        records["delta_v_km_s"] = 0
        for index, (plan_step, burn_step) in enumerate(zip(flight.plan_steps, flight.burn_steps, strict=True)):
            if done <= plan_step < done + len(records):
                self._plan(index, records[plan_step - done : plan_step - done + 1])
            if done <= burn_step < done + len(records):
                records["delta_v_km_s"][burn_step - done] = np.nan_to_num(flight.planned[index])

    def _plan(self, index: int, made: Array) -> None:
        """Command a burn from the estimate in one record, and note it there.

        A burn that is already commanded stands, so that the smoother's pass flies the same path.
        """
        flight = self._flight
        if index == len(flight.planned):
            flight.command(self._delta_v_km_s(made["state"][0, :6], made["time_s"][0], flight.burn_steps[index]))
        made["planned_km_s"] = flight.planned[index]
        made["flags"] = record.flags(made) | record.PLANNED

    def _delta_v_km_s(self, state: Array, time_s: float, burn_step: int) -> Array:
        """The burn that an estimate at `time_s` calls for: zero if it is too small, and NaN if none is found."""
        control = self._flight.control
        burn_s = self.steps["time_s"][burn_step]
        at_burn = blank_steps(np.array([burn_s]))
        if np.isfinite(state).all():
            own = not_over(self._announced[self._announced["block"] == 0], time_s)
            propagate_truth(self._model, state, at_burn, own, time_s)
        if not np.isfinite(at_burn["truth"]).all():
            return np.full(3, np.nan)
        found = self._wanted_km_s(at_burn["truth"][0], burn_step)
        if found is None:
            return np.full(3, np.nan)
        if np.linalg.norm(found) < control.least_burn_km_s:
            return np.zeros(3)
        return found

    def _wanted_km_s(self, state: Array, burn_step: int) -> Array | None:
        """What the controller asks for, of a spacecraft that has this state at the burn."""
        control = self._flight.control
        reference = self._flight.world.reference[burn_step]
        burn_s = float(reference["time_s"])
        if control.costs_to_go:
            due = int(np.searchsorted(control.burns_s, burn_s, "right")) - 1
            cost = np.array(control.costs_to_go[due])
            return regulating_burn(self._model, state, reference["truth"], burn_s, cost, control.burns_s[due])
        crossings = np.array(control.crossings)
        ahead = crossings[crossings[:, 0] > burn_s][: control.crossings_ahead]
        return plan_burn(self._model, state, burn_s, ahead, control.period_s)
