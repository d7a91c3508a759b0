"""The measurements that a search works with: which they are, a bounded sample of them, and where they were made."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ephemeris
from odtui.dynamics.forces.accelerations import Model
from odtui.tracking.channels import RANGE, RANGE_RATE
from odtui.tracking.steps import PASS_SILENCE_S, is_of_angles
from odtui.tracking.trajectory import computed_values

_STAND_IN = np.array([0.0, 0.0, 5000.0, 0.0, 0.0, 0.0])  # any state near the Moon


def _evenly_in_time(times_s: Array, most: int) -> Array:
    """The indices of at most so many of these times. A dense pass gives up more of its own than a sparse one."""
    if len(times_s) <= most:
        return np.arange(len(times_s))
    gaps_s = np.diff(times_s, prepend=-np.inf)
    usual_s = max(float(np.median(gaps_s)), 1.0)
    progress = np.cumsum(np.sqrt(np.minimum(gaps_s, max(PASS_SILENCE_S, usual_s)).clip(1e-3)))
    is_first_of_a_pass = gaps_s > max(PASS_SILENCE_S, 2 * usual_s)
    progress += np.cumsum(is_first_of_a_pass) * progress[-1] / most  # so that the shortest pass keeps a value
    return np.unique(np.searchsorted(progress, np.linspace(progress[0], progress[-1], most)))


class Sight(NamedTuple):
    """Where some steps were measured from, as Moon-centred states."""

    stations: Array
    earth: Array


@dataclass(frozen=True)
class Observations:
    steps: Array
    sigmas: Array  # by step and channel

    @property
    def times_s(self) -> Array:
        return self.steps["time_s"]

    @property
    def measured(self) -> Array:
        """By step and channel."""
        return ~np.isnan(self.steps["values"])

    @property
    def are_all_angles(self) -> bool:
        return bool(is_of_angles(self.steps).all())

    def taken(self, which: Array) -> "Observations":
        return Observations(self.steps[which], self.sigmas[which])

    def of(self, channel: int) -> "Observations":
        return self.taken(self.measured[:, channel])

    def within(self, middle_s: float, reach_s: float) -> "Observations":
        return self.taken(np.abs(self.times_s - middle_s) <= reach_s)

    def thinned(self, most: int) -> "Observations":
        """With at most so many steps of each kind, so that a few ranges are not lost among much Doppler."""
        kinds = self.measured @ (1 << np.arange(self.measured.shape[1]))
        own_steps = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        kept = [own[_evenly_in_time(self.times_s[own], most)] for own in own_steps]
        return self.taken(np.sort(np.concatenate(kept)))

    def simplified(self, model: Model) -> "Observations":
        """With each count as an instant, and no ramps or corrections: cheap to model, and good to about 1 m/s."""
        steps = self.steps.copy()
        steps["truth"] = _STAND_IN
        steps["corrections"] = 0
        if steps["ramped"].any():
            with_ramps = computed_values(model, steps)
            steps["ramped"] = 0
            of_ramps = with_ramps - computed_values(model, steps)
            steps["values"][:, [RANGE, RANGE_RATE]] -= of_ramps[:, [RANGE, RANGE_RATE]]
        only_counts = np.isnan(steps["values"][:, RANGE])
        steps["time_s"][only_counts] += steps["count_middle_s"][only_counts]
        steps["count_s"][only_counts | (steps["count_middle_s"] == 0)] = 0.0
        return replace(self, steps=steps).taken(np.argsort(steps["time_s"], kind="stable"))

    def sight(self, model: Model) -> Sight:
        """A state that is measured directly counts as seen from the Earth's centre."""
        earth = []
        sites = []
        for rate in (False, True):
            earth.append(ephemeris.evaluate(model.table, self.times_s, ephemeris.EARTH, 3, rate))
            axes = ephemeris.evaluate(model.table, self.times_s, ephemeris.EARTH_AXES, 9, rate).reshape(-1, 3, 3)
            sites.append(np.einsum("kij,ki->kj", axes, self.steps["receiver_km"]))
        return Sight(np.hstack(earth) + np.hstack(sites), np.hstack(earth))
