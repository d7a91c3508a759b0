"""The search: guesses are fitted to a few hours of data, then to more of it, then under ever fuller forces."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from odtui.arrays import Array
from odtui.building.models import burn_table, force_model
from odtui.building.problem import Dataset, Dynamics, Exclusion, FirstOrbit
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.accelerations import with_thrusts
from odtui.dynamics.forces.model import FILTER_TOLERANCE
from odtui.first_orbit import windows
from odtui.first_orbit.breaks import FAR_BETTER, unbroken_until_s
from odtui.first_orbit.guesses import guesses
from odtui.first_orbit.moves import Chart
from odtui.first_orbit.observations import Observations
from odtui.first_orbit.paths import World, states_at
from odtui.first_orbit.refinement import Fits, Refiner
from odtui.first_orbit.usable import LEAST_VALUES, count_values, usable_steps
from odtui.first_orbit.verdict import is_narrow, judged, rivals_among
from odtui.first_orbit.wording import search_stage
from odtui.tracking.steps import noise_sigmas

Watcher = Callable[[float, str], None]  # is told the share that is done, and how the search stands

_ROUGH_TOLERANCE = 1e-9
_MOON_DEGREES = (8, 20, 64)  # the rungs above point masses
_EARTH_DEGREE = 8
_NEAR_MOON_KM = 100_000.0
_SIFTING_STEPS, _ROUGH_STEPS, _FINE_STEPS = 30, 100, 300  # of each kind
_MOST_SIFTED, _MOST_KEPT = 30, 12
_WORSE = 4.0  # times the best misfit, beyond which an orbit is dropped
_ATTEMPTS = 4  # at most: they end when one agrees with the first
_AGREEING = 0.01  # of the chart's scales
_STAGES = _ATTEMPTS + 2


@dataclass(frozen=True)
class _Found:
    """Some orbits at the time of a chart, and the observations within a reach of that, which they fit."""

    chart: Chart
    reach_s: float
    states: Array


def _survivors(refiner: Refiner, fits: Fits, worse: float = _WORSE) -> Fits:
    fits = refiner.distinct(fits, _MOST_KEPT)
    return fits.taken(fits.misfits <= worse * max(fits.misfits.min(initial=np.inf), 1.0))


def _agree(one: _Found, other: _Found) -> bool:
    """Whether two attempts have come to much the same best orbit."""
    if not (len(one.states) and len(other.states)):
        return False
    return bool(np.abs((one.states[:1] - other.states[:1]) / one.chart.scales(one.states[:1])).max() < _AGREEING)


class _Search:
    def __init__(self, dataset: Dataset, dynamics: Dynamics, observations: Observations, watcher: Watcher) -> None:
        self._watcher = watcher
        self._dataset = dataset
        self._dynamics = dynamics
        self._observations = observations
        self._world = functools.cache(self._world_to_degree)
        self._rough = self._world(0)

    def _world_to_degree(self, degree: int) -> World:
        forces = self._dynamics.forces
        forces = replace(forces, moon_degree=degree, earth_degree=min(forces.earth_degree, _EARTH_DEGREE))
        tolerance = FILTER_TOLERANCE if degree else _ROUGH_TOLERANCE
        model = force_model(replace(self._dynamics, forces=forces), self._dataset, tolerance)
        burns = burn_table(self._dynamics)
        return World(with_thrusts(model, burns), burns[burns["duration_s"] == 0])

    def _tell(self, stage: int, name: str, refiner: Refiner, fits: Fits) -> None:
        self._watcher(stage / _STAGES, search_stage(name, fits.misfits, float(np.ptp(refiner.observations.times_s))))

    def _chart_at(self, time_s: float) -> Chart:
        nearest = self._observations.taken(np.array([np.abs(self._observations.times_s - time_s).argmin()]))
        near_km = 0.0 if self._observations.are_all_angles else _NEAR_MOON_KM
        return Chart(time_s, nearest.sight(self._rough.model).stations[0], near_km)

    def _rough_refiner(self, chart: Chart, reach_s: float, most: int) -> Refiner:
        observations = self._observations.within(chart.time_s, reach_s).thinned(most)
        return Refiner(self._rough, observations.simplified(self._rough.model), chart)

    def _grown(self, chart: Chart, attempt: int) -> _Found:
        """The orbits that one set of guesses leads to under point masses, on as much data as settles the matter."""
        reaches_s = windows.reaches_s(self._observations, chart.time_s)
        refiner = self._rough_refiner(chart, reaches_s[0], _SIFTING_STEPS)
        states = guesses(self._observations, self._rough.model, chart, attempt)
        fits = refiner.distinct(refiner.refined(states, 15), _MOST_SIFTED)
        self._tell(attempt, f"attempt {attempt + 1}", refiner, fits)
        fits = refiner.distinct(refiner.refined(fits.states, 25), _MOST_SIFTED)
        found = _Found(chart, reaches_s[0], fits.states)
        for reach_s in reaches_s[1:]:
            refiner = self._rough_refiner(chart, reach_s, _ROUGH_STEPS)
            fits = _survivors(refiner, refiner.refined(found.states, 30), _WORSE**2)
            if not len(fits.states):
                break
            found = _Found(chart, reach_s, fits.states)
            self._tell(attempt, f"attempt {attempt + 1}", refiner, fits)
            is_long_enough = reach_s >= max(DAY_S, chart.time_s - self._observations.times_s[0])
            if is_long_enough and not self._observations.are_all_angles and is_narrow(refiner, fits):
                break
        return found

    def _climbed(self, found: _Found) -> tuple[Refiner, Fits]:
        """The orbits that survive under the fuller forces, on the data as it was measured."""
        highest = self._dynamics.forces.moon_degree
        observations = self._observations.within(found.chart.time_s, found.reach_s).thinned(_FINE_STEPS)
        refiner = self._rough_refiner(found.chart, found.reach_s, _ROUGH_STEPS)
        fits = _survivors(refiner, refiner.refined(found.states, 20))
        for degree in sorted({min(each, highest) for each in _MOON_DEGREES}):
            refiner = Refiner(self._world(max(degree, 1)), observations, found.chart)
            fits = _survivors(refiner, refiner.refined(fits.states, 20 if degree < _MOON_DEGREES[-1] else 6))
            self._tell(_ATTEMPTS + 1, f"degree {degree}", refiner, fits)
        return refiner, fits

    def _at_the_epoch(self, refiner: Refiner, fits: Fits) -> tuple[Refiner, Fits]:
        """The rivals, fitted with their blunders edited, as states at the epoch."""
        refiner = replace(refiner, edits=True)
        states = np.vstack([rivals_among(refiner, fits).states, refiner.without_each_step(fits)])
        fits = rivals_among(refiner, refiner.distinct(refiner.refined(states, 10, 0.1), _MOST_KEPT))
        states = states_at(refiner.world, fits.states, refiner.chart.time_s, np.zeros(1))[:, 0]
        refiner = replace(refiner, chart=self._chart_at(0.0))
        fits = refiner.refined(states[np.isfinite(states).all(axis=1)], 10)
        return refiner, rivals_among(refiner, refiner.distinct(fits, _MOST_KEPT))

    def _carried(self, found: _Found, chart: Chart) -> _Found:
        states = states_at(self._rough, found.states, found.chart.time_s, np.array([chart.time_s]))[:, 0]
        reach_s = found.reach_s + abs(chart.time_s - found.chart.time_s)
        return _Found(chart, reach_s, states[np.isfinite(states).all(axis=1)])

    def _rivals(self) -> tuple[Refiner, Fits]:
        found = None
        for attempt, anchor_s in enumerate(itertools.islice(windows.anchors_s(self._observations), _ATTEMPTS)):
            more = self._grown(self._chart_at(anchor_s), attempt)
            if found:
                more = self._carried(more, found.chart)
                agree = _agree(found, more)
                found = _Found(found.chart, max(found.reach_s, more.reach_s), np.vstack([found.states, more.states]))
                if agree:
                    break
            else:
                found = more
        assert found
        return self._at_the_epoch(*self._climbed(found))

    def run(self) -> tuple[FirstOrbit, float]:
        """What is found, and its misfit. That is from the data before an unlisted burn, if so little will do."""
        refiner, fits = self._rivals()
        misfit = float(fits.misfits.min(initial=np.inf))
        if (end_s := unbroken_until_s(refiner, fits)) is not None:
            beginning = self._observations.taken(self._observations.times_s <= end_s)
            found, its_misfit = _Search(self._dataset, self._dynamics, beginning, self._watcher).run()
            if found["determined"] and FAR_BETTER * its_misfit < misfit:
                return found, its_misfit
        return judged(refiner, fits, self._dataset), misfit


def find_orbits(
    dataset: Dataset,
    dynamics: Dynamics,
    measurement_sigma: Sequence[Sequence[float]],
    exclusions: Sequence[Exclusion] = (),
    watcher: Watcher = lambda _share, _stage: None,
) -> FirstOrbit:
    """The orbits that fit a dataset, best first. Its `start` is not used, and the result is the same every time.

    `measurement_sigma` is by station and channel, as a filter's settings have it.
    """
    steps = usable_steps(dataset, exclusions)
    if count_values(steps) < LEAST_VALUES:
        return FirstOrbit(candidates=[], determined=False, types=[], values=0, usable_values=0, from_s=0.0, to_s=0.0)
    table = np.array(measurement_sigma)
    sigmas = np.ones(steps["values"].shape)
    sigmas[:, : table.shape[1]] = table[steps["station"].clip(max=len(table) - 1)]
    with np.errstate(all="ignore"):  # a wild guess may overflow, and is then dropped
        found, _ = _Search(dataset, dynamics, Observations(steps, noise_sigmas(steps, sigmas)), watcher).run()
    return found
