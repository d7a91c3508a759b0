"""From a filter's plan to an estimator that is ready to run. Importing this imports Numba."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import BURN, NO_BURNS, in_order
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import FILTER_TOLERANCE, TRUTH_TOLERANCE, build_model, with_spacecraft
from odtui.estimation.estimator import Estimator
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.record import BATCH, EKF, MIXTURES
from odtui.estimation.segments import Segments
from odtui.estimation.settings import CARRIER_STATE, FilterSettings, Switching, Threshold
from odtui.orbits.flight import Flight, World
from odtui.planning.filters import plan_filter
from odtui.planning.problem import Dataset, Dynamics, FilterPlan, Truth, excluded_channels
from odtui.scenario.schema import Scenario
from odtui.tracking import noise
from odtui.tracking.steps import FREQUENCY
from odtui.tracking.trajectory import computed_values, propagate_truth

_STEERING_TOLERANCE = 1e-9  # metres at the target, where a burn is good to hundreds of kilometres


def _model(dynamics: Dynamics, span: Span, tolerance: float) -> Model:
    return build_model(dynamics.forces, span, dynamics.area_to_mass_m2_kg, dynamics.reflectivity, tolerance)


def force_model(
    dynamics: Dynamics, dataset: Dataset, tolerance: float = FILTER_TOLERANCE, duration_s: float | None = None
) -> Model:
    span = Span(dataset.epoch_et_s, dataset.duration_s if duration_s is None else duration_s, dynamics.kernels)
    return _model(dynamics, span, tolerance)._replace(ramps=np.array(dataset.ramps, float).reshape(-1, 3))


def true_model(dynamics: Dynamics, span: Span) -> Model:
    return _model(dynamics, span, TRUTH_TOLERANCE)


def burn_table(dynamics: Dynamics, block: int = 0) -> Array:
    return np.array([(*burn, block) for burn in dynamics.burns], BURN)


def joint_model(
    plan: FilterPlan, dataset: Dataset, tolerance: float = FILTER_TOLERANCE, duration_s: float | None = None
) -> tuple[Model, Array]:
    """The model and the announced burns of all the spacecraft whose states a filter carries."""
    model, burns = force_model(plan.dynamics, dataset, tolerance, duration_s), [burn_table(plan.dynamics)]
    for (dynamics, _), companion in zip(plan.companions, plan.settings.companions, strict=True):
        if not companion.is_known:
            model = with_spacecraft(model, dynamics.forces, dynamics.area_to_mass_m2_kg, dynamics.reflectivity)
            burns.append(burn_table(dynamics, len(burns)))
    return model, in_order(*burns)


def true_burns(truth: Truth, dataset: Dataset, seed: int, spacecraft: int = 0) -> Array:
    """The planned burns as they were executed, and any venting."""
    burns = burn_table(truth.dynamics)
    draws = noise.stream(seed, noise.BURN_EXECUTION, spacecraft).standard_normal((len(burns), 3))
    burns["delta_v_km_s"] += draws * burns["sigma_km_s"][:, None]
    vents = []
    if truth.venting_interval_s:
        random, time_s = noise.stream(seed, noise.VENTING, spacecraft), 0.0
        while (time_s := time_s + random.exponential(truth.venting_interval_s)) < dataset.duration_s:
            vents.append((time_s, random.standard_normal(3) * truth.venting_sigma_km_s, 0.0, False, 0))
    return in_order(burns, np.array(vents, BURN))


def predicted_values(dynamics: Dynamics, dataset: Dataset, steps: Array) -> Array:
    """What these steps would measure of the initial state, propagated."""
    model, steps = force_model(dynamics, dataset), steps.copy()
    propagate_truth(model, np.array(dataset.start), steps, burn_table(dynamics))
    return computed_values(model, steps)


def make_estimator(
    settings: FilterSettings,
    model: Model,
    steps: Array,
    state: Array,
    burns: Array = NO_BURNS,
    seed: int = 0,
    first_step: int = 0,
    batch_start: bool = False,
    iterations: Sequence[dict[str, Any]] = (),
) -> Estimator:
    """A batch goes on from the last of `iterations`, and may serve only to start a filter."""
    if settings.stable == BATCH or (batch_start and not first_step):
        from odtui.estimation.batch.fit import BatchFit

        then = None if settings.stable == BATCH else make_estimator(settings, model, steps, state, burns, seed)
        return BatchFit(settings, model, steps, state, burns, then, iterations[-1] if iterations else None)
    if settings.unstable not in MIXTURES:
        return KalmanFilter(settings, model, steps, state, burns)
    from odtui.estimation.mixture.filter import MixtureFilter

    return MixtureFilter(settings, model, steps, state, burns, seed, first_step)


class EstimatorBuilder:
    """Holds the part of an estimator that the seed does not change."""

    def __init__(self, plan: FilterPlan, dataset: Dataset) -> None:
        self.plan = plan
        # With no process noise, nothing covers what the integrator loses over the whole arc.
        forgets = plan.settings.has_process_noise and plan.settings.stable != BATCH
        tolerance = FILTER_TOLERANCE if forgets else TRUTH_TOLERANCE
        self.model, self.burns = joint_model(plan, dataset, tolerance)
        if keeping := plan.station_keeping:
            self._true_model = force_model(keeping.truth.dynamics, dataset, TRUTH_TOLERANCE)
            reach_s = keeping.control.crossings[-1][0] + keeping.control.period_s
            self._steering_model = force_model(plan.dynamics, dataset, _STEERING_TOLERANCE, reach_s)
        carriers = iter(range(len(dataset.carriers)))
        parameters = [
            replace(each, value=self._first_carrier_hz(dataset, next(carriers))) if each.role == CARRIER_STATE else each
            for each in plan.settings.parameters
        ]
        self.settings = replace(plan.settings, parameters=tuple(parameters))

    def _first_carrier_hz(self, dataset: Dataset, carrier: int) -> float:
        own = dataset.steps[~np.isnan(dataset.steps["values"][:, FREQUENCY]) & (dataset.steps["carrier"] == carrier)]
        first = own[[np.argmin(excluded_channels(self.plan.exclusions, own))]]
        rate = predicted_values(self.plan.nominal, dataset, first)[0, FREQUENCY]
        return float(first["values"][0, FREQUENCY] / (1 - rate / LIGHT_KM_S))

    def _started(self, dataset: Dataset, seed: int) -> tuple[FilterSettings, Array]:
        """With each orbit's initial error, where one is drawn."""
        settings = self.settings
        values, covariance = (
            np.array([*dataset.start, *(each.value for each in settings.parameters)]),
            settings.initial_covariance,
        )
        for spacecraft, sampled in enumerate(
            [self.plan.sampled_start, *(each.sampled_start for each in self.plan.companions)]
        ):
            if sampled and (at := settings.layout.orbit_at(spacecraft)) is not None:
                draw = noise.stream(seed, noise.INITIAL_ERROR, spacecraft).standard_normal(6)
                values[at : at + 6] += np.linalg.cholesky(covariance[at : at + 6, at : at + 6]) @ draw
        if settings.companions:
            pairs = zip(settings.parameters, values[6:].tolist(), strict=True)
            settings = replace(settings, parameters=tuple(replace(each, value=value) for each, value in pairs))
        return settings, values[:6]

    def estimator(
        self,
        dataset: Dataset,
        seed: int,
        solve_all: bool = False,
        iterations: Sequence[dict[str, Any]] = (),
        first_step: int = 0,
        flight: Flight | None = None,
    ) -> Estimator:
        """`solve_all` solves for the considered parameters too, which a smoother needs.

        A `flight` may have burns commanded already.
        """
        settings, state = self._started(dataset, seed)
        steps = dataset.steps
        if self.plan.exclusions:
            steps = steps.copy()
            steps["excluded"] = excluded_channels(self.plan.exclusions, steps)
        settings = replace(settings, switching=self._calibrated(settings, steps, state))
        if solve_all and any(each.considered for each in settings.parameters):
            iterations = ()
            settings = replace(settings, parameters=tuple(replace(p, considered=False) for p in settings.parameters))
        if flight := flight or self.flight(dataset, seed):
            from odtui.orbits.closed_loop import ClosedLoop

            return ClosedLoop(
                flight,
                self._steering_model,
                self.burns,
                lambda own, burns: make_estimator(settings, self.model, own, state, burns, seed, first_step),
                functools.partial(excluded_channels, self.plan.exclusions),
            )
        batch_start = self.plan.batch_start
        return make_estimator(settings, self.model, steps, state, self.burns, seed, first_step, batch_start, iterations)

    def flight(self, dataset: Dataset, seed: int) -> Flight | None:
        if not (keeping := self.plan.station_keeping):
            return None
        burns = true_burns(keeping.truth, dataset, seed)
        return Flight(
            World(
                self._true_model,
                dataset.epoch_et_s,
                dataset.steps,
                dataset.companion_truth,
                keeping.tracking,
                burns,
                seed,
            ),
            keeping.control,
        )

    def segments(self, dataset: Dataset, seed: int, solve_all: bool = False, flight: Flight | None = None) -> Segments:
        """With these settings from the first step to the last."""
        return Segments(((0, self.estimator(dataset, seed, solve_all, flight=flight)),), dataset.companion_truth)

    def _calibrated(self, settings: FilterSettings, steps: Array, state: Array) -> Switching:
        """Turn percentiles into entropies, from a plain pass of the EKF."""
        switching = settings.switching
        if not (switching.enter.is_percentile or switching.leave.is_percentile):
            return switching
        plain = KalmanFilter(
            replace(settings, stable=EKF, unstable=EKF, switching=Switching()), self.model, steps, state, self.burns
        )
        entropy = np.concatenate([chunk.records["entropy"].copy() for chunk in Segments(((0, plain),)).chunks()])
        entropy = entropy[np.isfinite(entropy)] if np.isfinite(entropy).any() else np.zeros(1)
        enter, leave = (
            Threshold(float(np.percentile(entropy, side.value)), side.above) if side.is_percentile else side
            for side in (switching.enter, switching.leave)
        )
        return replace(switching, enter=enter, leave=leave)


def build_segments(
    scenario: Scenario,
    dataset: Dataset,
    name: str,
    stored: list[dict[str, Any]],
    iterations: Sequence[dict[str, Any]],
    read: Callable[[int, int], Array],
    solve_all: bool = False,
    load_engine: Callable[[list[FilterPlan]], None] = lambda plans: None,
) -> Segments:
    """Of a stored filter, given its segments' first steps and keys, its batch's iterations, and its records."""
    parts: list[tuple[int, Estimator]] = []
    flight = None
    for part in stored:
        load_engine([plan := plan_filter(scenario, dataset, name, part["settings"])])
        builder = EstimatorBuilder(plan, dataset)
        if not parts and (flight := builder.flight(dataset, scenario.seed)):
            for step in flight.plan_steps:
                if not len(made := read(step, step + 1)):
                    break
                flight.command(made["planned_km_s"][0])
        first = part["from_step"]
        parts.append((first, builder.estimator(dataset, scenario.seed, solve_all, iterations, first, flight)))
    return Segments(tuple(parts), dataset.companion_truth)
