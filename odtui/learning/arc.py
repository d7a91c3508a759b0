"""The measurements to learn from, with a plain filter to pass over them. Importing this imports Numba."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odtui.analysis.diagnosis import WIDE_FOR_AN_EKF_KM
from odtui.arrays import Array
from odtui.building.estimators import EstimatorBuilder
from odtui.building.models import joint_model
from odtui.building.problem import Dataset, FilterPlan, Problem, excluded_channels
from odtui.building.simulation import simulate
from odtui.dynamics.burns import in_order
from odtui.dynamics.forces.accelerations import Model
from odtui.errors import InputError
from odtui.estimation import record
from odtui.estimation.batch.iteration import FAILED
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.parameters import Force
from odtui.estimation.settings import FilterSettings, Switching
from odtui.formats.ephemerides.trajectory import position_jumps_km
from odtui.learning.tuning import Tuning
from odtui.tracking.steps import DIRECT_STATE, are_excluded

_NARROWEST_GATE = 5.0  # a narrower one would cut the tails by which noise is judged
_START_WIDENING = 3.0  # of a batch's σ, so that its values, which the filter sees again, count only a tenth more


class Passed(NamedTuple):
    """What a pass leaves, by step, and mostly by channel too. Steps that a failed filter did not reach are blank."""

    values: Array  # the innovations; NaN where there is none
    sigmas: Array
    residuals: Array  # which excluded values have too
    noise_sigmas: Array
    rejected: Array
    spreads: Array  # H P Hᵀ
    with_terms: Array  # the columns of H P for the tuning's terms
    distances_km: Array  # of the estimate, from the Moon
    position_sigmas_km: Array

    @property
    def is_wide(self) -> bool:
        """Whether the pass needs a UKF."""
        return bool((self.position_sigmas_km > WIDE_FOR_AN_EKF_KM).any())


@dataclass(frozen=True)
class Arc:
    plan: FilterPlan  # of an EKF, whose parameters have their first values
    dataset: Dataset  # its steps have the filter's exclusions, and no truth
    model: Model
    burns: Array
    start: Array
    start_s: float
    jumps: dict[int, float]  # of an ephemeris, in km, by the step after each
    replay: Callable[[Tuning], Passed] | None = None  # which stands in for the filter
    on_pass: Callable[[Tuning], None] = lambda _: None  # is told of each pass of the filter

    @property
    def settings(self) -> FilterSettings:
        return self.plan.settings

    @property
    def steps(self) -> Array:
        return self.dataset.steps

    @property
    def included(self) -> Array:
        """By step and channel, whether there is a value that the filter may use."""
        return (~np.isnan(self.steps["values"]) & ~are_excluded(self.steps))[:, : len(self.settings.channels)]

    def with_steps(self, steps: Array) -> "Arc":
        return replace(self, dataset=replace(self.dataset, steps=steps))

    def with_settings(self, settings: FilterSettings) -> "Arc":
        return replace(self, plan=replace(self.plan, settings=settings))

    def leaving_out(self, values: Array) -> "Arc":
        """The arc with more exclusions, which are given by step and channel."""
        steps = self.steps.copy()
        steps["excluded"] |= values @ (1 << np.arange(values.shape[1]))
        return self.with_steps(steps)

    def without_solved_terms(self) -> "Arc":
        """The arc of a filter that lacks the named terms that have a σ, so that they can be learned afresh."""
        dynamics = self.plan.dynamics
        solved = [Force(each.shape) for each in dynamics.forces.terms if each.sigma]
        if not solved:
            return self
        forces = replace(dynamics.forces, terms=tuple(each for each in dynamics.forces.terms if not each.sigma))
        parameters = tuple(each for each in self.settings.parameters if each.effect not in solved)
        plan = replace(
            self.plan, dynamics=replace(dynamics, forces=forces), settings=replace(self.settings, parameters=parameters)
        )
        return replace(self, plan=plan, model=joint_model(plan, self.dataset)[0])

    def filter(self, tuning: Tuning, kind: int) -> KalmanFilter:
        settings = replace(tuning.applied_to(self.settings), stable=kind, unstable=kind)
        kalman = KalmanFilter(settings, self.model, self.steps, self.start, self.burns)
        kalman.prior["time_s"] = self.start_s
        return kalman


def _plain(plan: FilterPlan) -> FilterPlan:
    """An EKF, whatever the filter is. Adaptation is off, since it would hide a misfit."""
    settings = plan.settings
    settings = replace(
        settings,
        stable=record.EKF,
        unstable=record.EKF,
        switching=Switching(),
        inflation_limit_km_s=0.0,
        keeps_station=False,
        finds_burns=False,
        custom=None,
        gate_sigma=max(settings.gate_sigma, _NARROWEST_GATE),
    )
    return replace(plan, settings=settings, batch_start=False, station_keeping=None, smooths_in_place=False)


def _as_flown(plan: FilterPlan, dataset: Dataset, seed: int) -> tuple[Array, Array]:
    """A copy of the steps, and the announced burns. With station-keeping, both are known once the filter has flown."""
    builder = EstimatorBuilder(plan, dataset)
    flight = builder.flight(dataset, seed)
    if flight is None:
        return dataset.steps.copy(), builder.burns
    for _ in builder.segments(dataset, seed, flight=flight).chunks():
        pass
    return flight.steps[: flight.known].copy(), in_order(builder.burns, flight.burns)


def _from_a_batch(arc: Arc, seed: int, name: str) -> Arc:
    """The arc, starting from a batch fit of as much of the first data as a filter needs."""
    builder = EstimatorBuilder(replace(arc.plan, batch_start=True), arc.dataset)
    records, _, iteration = next(builder.segments(arc.dataset, seed).chunks())
    if not (len(records) and iteration) or iteration["search"]["status"] == FAILED:
        raise InputError(f"{name}: its batch finds no orbit to learn about. `odtui run` shows why; mend that first.")
    covariance = record.covariances(records[0], 6) * _START_WIDENING**2
    arc = arc.with_settings(replace(arc.settings, orbit_covariance=tuple(map(tuple, covariance.tolist()))))
    return replace(arc, start=records["state"][0, :6], start_s=float(records["time_s"][0]))


def jumps_of(steps: Array) -> dict[int, float]:
    """Where measured states jump, as at a splice of two solutions. No force would explain that."""
    rows = np.flatnonzero((steps["link"] == DIRECT_STATE) & (steps["excluded"] == 0))
    sizes_km = position_jumps_km(steps["time_s"][rows], steps["values"][rows, :6])
    return {int(rows[i + 1]): float(sizes_km[i]) for i in np.flatnonzero(sizes_km)}


def arc_of(problem: Problem, name: str) -> Arc:
    """What the filter of this name sees of a problem, whose tracking is simulated here unless it was measured."""
    plan = problem.filters[name]
    dataset = simulate(problem)
    steps, burns = _as_flown(plan, dataset, problem.seed)
    steps["truth"] = np.nan
    steps["excluded"] = excluded_channels(plan.exclusions, steps)
    dataset = replace(dataset, steps=steps, companion_truth=None)
    plain = _plain(plan)
    kalman = EstimatorBuilder(plain, dataset).estimator(dataset, problem.seed)
    assert isinstance(kalman, KalmanFilter)
    model, _ = joint_model(plain, dataset)
    dataset = replace(dataset, steps=kalman.steps)  # less any values too near a burn of unsure time
    arc = Arc(plain, dataset, model, burns, kalman.prior["state"][0, :6], 0.0, jumps_of(steps))
    if plan.fits_a_batch and arc.included.any():
        arc = _from_a_batch(arc, problem.seed, name)
    return arc.with_settings(replace(arc.settings, parameters=kalman.settings.parameters))
