"""From a filter's plan to an estimator that is ready to run. Importing this imports Numba."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from odtui.arrays import Array
from odtui.building.models import force_model, joint_model, predicted_values, true_burns
from odtui.building.problem import Dataset, FilterPlan, excluded_channels
from odtui.dynamics.burns import NO_BURNS
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import FILTER_TOLERANCE, TRUTH_TOLERANCE
from odtui.estimation.burn_windows import without_values_near_burns
from odtui.estimation.estimator import Estimator
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.parameters import Carrier, Parameter
from odtui.estimation.record import BATCH, EKF, MIXTURES
from odtui.estimation.segments import Segments
from odtui.estimation.settings import BY_CUSTOM, FilterSettings, Switching, Threshold
from odtui.estimation.smoothed_filter import SmoothedFilter
from odtui.orbits.flight import Flight, World
from odtui.plugins import registry
from odtui.tracking import noise
from odtui.tracking.channels import FREQUENCY

if TYPE_CHECKING:
    from odtui.estimation.mixture.filter import MixtureFilter

_STEERING_TOLERANCE = 1e-9  # metres at the target, where a burn is good to hundreds of kilometres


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
    if settings.finds_burns:
        from odtui.estimation.batch.hunt import BurnHunt

        return BurnHunt(settings, model, steps, state, burns, iterations[-1] if iterations else None)
    if settings.stable == BATCH or (batch_start and not first_step):
        from odtui.estimation.batch.fit import BatchFit

        then = None if settings.stable == BATCH else make_estimator(settings, model, steps, state, burns, seed)
        fitted = steps[: iterations[0].get("followed_steps")] if iterations else steps  # more may have come since
        return BatchFit(settings, model, fitted, state, burns, then, iterations[-1] if iterations else None)
    if not settings.keeps_station:  # whose steps are yet to be filled in, and are left out as they are
        steps = without_values_near_burns(steps, burns)
    if settings.custom:
        from odtui.estimation.custom.filter import CustomFilter

        construct = registry.constructor(*settings.custom)
        return CustomFilter(settings, model, steps, state, burns, seed, first_step, construct)
    if settings.switching.by == BY_CUSTOM:
        from odtui.estimation.custom.hybrid import CustomHybrid, switched_by_time
        from odtui.estimation.custom.step import plain_ekf

        rule = registry.find(registry.SWITCH, settings.switching.rule)
        hybrid = _built_in_filter(switched_by_time(settings), model, steps, state, burns, seed, first_step)
        return CustomHybrid(settings, hybrid, plain_ekf(settings, model, steps, state, burns), seed, rule)
    return _built_in_filter(settings, model, steps, state, burns, seed, first_step)


def _built_in_filter(
    settings: FilterSettings, model: Model, steps: Array, state: Array, burns: Array, seed: int, first_step: int
) -> "KalmanFilter | MixtureFilter":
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
            self._steering_model = force_model(plan.dynamics, dataset, _STEERING_TOLERANCE, keeping.control.reach_s)
        parameters = tuple(self._with_first_value(each, dataset) for each in plan.settings.parameters)
        self.settings = replace(plan.settings, parameters=parameters)

    def _with_first_value(self, parameter: Parameter, dataset: Dataset) -> Parameter:
        """A carrier starts from the first frequency in use, less the shift that the initial state would give it."""
        if not isinstance(parameter.effect, Carrier):
            return parameter
        steps = dataset.steps
        own = steps[~np.isnan(steps["values"][:, FREQUENCY]) & (steps["carrier"] == parameter.effect.number)]
        first = own[[np.argmin(excluded_channels(self.plan.exclusions, own))]]
        shift = predicted_values(self.plan.nominal, dataset, first)[0, FREQUENCY]
        return replace(parameter, value=float(first["values"][0, FREQUENCY] / (1 + shift)))

    def _with_initial_errors(self, dataset: Dataset, seed: int) -> tuple[FilterSettings, Array]:
        """The settings and the first spacecraft's state, with each orbit's initial error where one is drawn."""
        settings = self.settings
        values = np.array([*dataset.start, *(each.value for each in settings.parameters)])
        covariance = settings.initial_covariance
        are_sampled = [self.plan.sampled_start, *(each.sampled_start for each in self.plan.companions)]
        for spacecraft, sampled in enumerate(are_sampled):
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
        settings, state = self._with_initial_errors(dataset, seed)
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
        estimator = make_estimator(
            settings, self.model, steps, state, self.burns.copy(), seed, first_step, batch_start, iterations
        )
        return SmoothedFilter(estimator) if self.plan.smooths_in_place else estimator

    def flight(self, dataset: Dataset, seed: int) -> Flight | None:
        if not (keeping := self.plan.station_keeping):
            return None
        burns = true_burns(keeping.truth, dataset, seed)
        world = World(
            self._true_model, dataset.epoch_et_s, dataset.steps, dataset.companion_truth, keeping.tracking, burns, seed
        )
        return Flight(world, keeping.control)

    def segments(self, dataset: Dataset, seed: int, solve_all: bool = False, flight: Flight | None = None) -> Segments:
        """A filter that keeps these settings from the first step to the last."""
        return Segments(((0, self.estimator(dataset, seed, solve_all, flight=flight)),), dataset.companion_truth)

    def _calibrated(self, settings: FilterSettings, steps: Array, state: Array) -> Switching:
        """Turn percentiles into entropies, from a plain pass of the EKF."""
        switching = settings.switching
        if not (switching.enter.is_percentile or switching.leave.is_percentile):
            return switching
        plain = KalmanFilter(
            replace(settings, stable=EKF, unstable=EKF, switching=Switching()),
            self.model,
            steps,
            state,
            self.burns.copy(),
        )
        entropy = np.concatenate([chunk.records["entropy"].copy() for chunk in Segments(((0, plain),)).chunks()])
        entropy = entropy[np.isfinite(entropy)] if np.isfinite(entropy).any() else np.zeros(1)
        enter, leave = (
            Threshold(float(np.percentile(entropy, side.value)), side.above) if side.is_percentile else side
            for side in (switching.enter, switching.leave)
        )
        return replace(switching, enter=enter, leave=leave)


def build_segments(
    plans: Sequence[tuple[int, FilterPlan]],
    dataset: Dataset,
    seed: int,
    iterations: Sequence[dict[str, Any]],
    read: Callable[[int, int], Array],
    solve_all: bool = False,
) -> Segments:
    """A stored filter, from its segments' first steps and plans, its batch's iterations, and its records."""
    builders = [(first, EstimatorBuilder(plan, dataset)) for first, plan in plans]
    if flight := builders[0][1].flight(dataset, seed):
        for step in flight.plan_steps:
            made = read(step, step + 1)
            if not len(made):
                break
            flight.command(made["planned_km_s"][0])
    parts = tuple(
        (first, builder.estimator(dataset, seed, solve_all, iterations, first, flight)) for first, builder in builders
    )
    return Segments(parts, dataset.companion_truth, dataset.growing)
