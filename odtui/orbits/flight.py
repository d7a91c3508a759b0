"""One filter's own truth and tracking, which depend on the burns that it has planned.

They are simulated a leg at a time, from one planning step to the next. All that is random is drawn from the seed
beforehand, so every filter flies on the same numbers, and the planned burns alone decide the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN, impulses, in_order, not_over
from odtui.dynamics.forces.accelerations import Model, with_thrusts
from odtui.dynamics.outcomes import FAILURES, describe_ending
from odtui.orbits.control import Control
from odtui.tracking import noise
from odtui.tracking.schedule import ROUNDING_S, SCHEDULED_FIELDS, SimulatedTracking
from odtui.tracking.simulation import track
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth


@dataclass(frozen=True)
class World:
    """What the flights of one seed share."""

    model: Model
    epoch_et_s: float
    reference: Array  # the steps, with the reference path as their truth
    companion_truth: Array | None
    tracking: SimulatedTracking
    other_burns: Array  # as they are executed, with any venting
    seed: int


class Flight:
    def __init__(self, world: World, control: Control) -> None:
        self.world = world
        self.control = control
        times_s = world.reference["time_s"]
        burn_steps = np.unique(np.searchsorted(times_s, control.burns_s))
        burn_steps = burn_steps[burn_steps < len(times_s)]
        plan_steps = np.searchsorted(times_s, times_s[burn_steps] - control.lead_s + ROUNDING_S, "right") - 1
        previous_burn_steps = np.append(0, burn_steps)[:-1]
        plan_steps = np.maximum(plan_steps, previous_burn_steps)  # later, if it must be
        usable = plan_steps < burn_steps
        self.plan_steps = plan_steps[usable].tolist()
        self.burn_steps = burn_steps[usable].tolist()
        self._errors = noise.stream(world.seed, noise.STATION_KEEPING).standard_normal((len(self.burn_steps), 3))
        self.steps = blank_steps(times_s)
        self._noise = noise.Noise(world.tracking, world.seed, len(times_s))
        self._longest_step_s = float(np.diff(times_s).max(initial=0))
        self.planned: list[Array] = []  # each Δv so far; zero if it is too small, and NaN if none is found
        self.burns = np.zeros(0, BURN)  # those that are not skipped, as they are commanded
        self.known = 0  # how many steps are simulated
        self.ending = ""  # why there can be no more
        self._executed = world.other_burns
        self._simulate()

    def command(self, delta_v_km_s: Array) -> None:
        """Take the burn of the next planning step, and simulate the leg that it is in."""
        index = len(self.planned)
        size = float(np.linalg.norm(delta_v_km_s))
        self.planned.append(delta_v_km_s)
        if size > 0:
            sigma = math.hypot(self.control.error_km_s, self.control.error_share * size)
            burn = impulses(self.steps["time_s"][[self.burn_steps[index]]], delta_v_km_s, sigma)
            self.burns = np.concatenate([self.burns, burn])
            burn["delta_v_km_s"] += sigma * self._errors[index]
            self._executed = in_order(self._executed, burn)
        self._simulate()

    def _simulate(self) -> None:
        """Simulate the truth and its tracking as far as the next planning step.

        The last instant that is known is tracked again, so that a pass is seen to go on.
        """
        world = self.world
        leg = len(self.planned)
        times_s = self.world.reference["time_s"]
        first = int(np.searchsorted(times_s, times_s[max(self.known - 1, 0)]))
        stop = self.plan_steps[leg] + 1 if leg < len(self.plan_steps) else len(self.steps)
        part = blank_steps(times_s[first:stop])
        for field in SCHEDULED_FIELDS:
            part[field] = world.reference[field][first:stop]
        source = self.steps if self.known else world.reference
        start_s = part["time_s"][0]
        burns = not_over(self._executed, start_s)
        ended = propagate_truth(world.model, source["truth"][first], part, burns, start_s)
        if ended.outcome in FAILURES:
            self.ending = f"the true trajectory {describe_ending(ended.outcome, ended.end_s)}"
        part = part[: ended.reached]
        stop = first + ended.reached
        companions = None if world.companion_truth is None else world.companion_truth[first:stop]
        track(
            world.tracking, with_thrusts(world.model, burns), world.epoch_et_s, part, companions, self._longest_step_s
        )
        new = part[self.known - first :]
        self._noise.add(new)
        self.steps[self.known : stop] = new
        self.known = stop
