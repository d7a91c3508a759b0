"""From a filter's scenario keys to its plan."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from odtui.building.problem import CompanionPlan, Dataset, Exclusion, FilterPlan
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import InputError
from odtui.estimation import settings as engine
from odtui.estimation.record import CUSTOM, KINDS, SRIF
from odtui.estimation.settings import Companion, Custom, FilterSettings, OrbitNoise, Splitting, Switching, Threshold
from odtui.planning.links import links_named, sigma_table
from odtui.planning.parameters import plan_parameters
from odtui.planning.plugins import custom_kind
from odtui.planning.world.burn_keys import believed_burns, plan_burn_states
from odtui.planning.world.companions import each_spacecraft
from odtui.planning.world.dynamics import believed_dynamics
from odtui.planning.world.file_burns import with_burns
from odtui.planning.world.station_keeping import plan_station_keeping
from odtui.scenario.document import KeyPath
from odtui.scenario.estimation import EntropyThreshold, Filter, ProcessNoise
from odtui.scenario.overlay import overlay
from odtui.scenario.schema import Scenario
from odtui.scenario.validation import validate
from odtui.tracking.channels import OBSERVABLES

Value = TypeVar("Value")
_SMALLEST_SIGMA = 1e-70  # whose square a double still holds
_MOST_DECAY = 15  # correlation times in one step, beyond which Φ⁻¹ loses its digits
_FREE_KM, _FREE_KM_S = 1e6, 10.0  # an a priori σ that says nothing of an orbit near the Earth or the Moon


def validate_filter(name: str, given: dict[str, Any]) -> Filter:
    return validate(Filter, given, {}, name)


def entropy_threshold(given: EntropyThreshold) -> Threshold:
    key, value = next(iter(given.model_dump(exclude_none=True).items()))
    return Threshold(value, key.startswith("above"), given.is_percentile)


def _orbit_noise(keys: ProcessNoise) -> OrbitNoise:
    return OrbitNoise(
        keys.acceleration_psd_km2_s3, keys.position_m * 1e-3, keys.velocity_mm_s * 1e-6, keys.position_psd_km2_s
    )


def _companion_keys(scenario: Scenario, keys: Filter, name: str) -> Filter:
    """A filter's keys as they hold for a companion."""
    own = scenario.companions[name].given()
    own = {key: own[key] for key in ("spacecraft", "initial_sigma", "initial_error", "process_noise") if key in own}
    return validate_filter(name, overlay(keys.given(), own))


@dataclasses.dataclass(frozen=True)
class _FilterPlanner:
    scenario: Scenario
    dataset: Dataset
    name: str
    keys: Filter

    def path(self, *path: str | int) -> KeyPath:
        own = self.scenario.filters.get(self.name)
        shared = own is not None and path[0] not in own.model_fields_set
        return ("estimation", *path) if shared else ("filters", self.name, *path)

    def error(self, path: KeyPath, message: str) -> InputError:
        return self.scenario.error(self.path(*path), message)

    def measurement_sigma(self) -> tuple[tuple[float, ...], ...]:
        dataset = self.dataset
        table = sigma_table(
            self.scenario, dataset, "noise", (self.path("measurement_sigma"), self.keys.measurement_sigma)
        )
        for channel, name in enumerate(dataset.channels):
            observable = OBSERVABLES[name]
            sigmas = table[:, channel]
            if observable.bias_key:  # the links that measure it are listed
                sigmas = sigmas[[link for link, own in dataset.links if own == channel]]
            if not (sigmas > _SMALLEST_SIGMA).all():
                cause = "a filter cannot assume no noise. Give it a σ above 0"
                raise self.error(("measurement_sigma", observable.sigma_key), cause)
        return tuple(map(tuple, table.tolist()))

    def exclusions(self) -> Iterator[Exclusion]:
        for index, keys in enumerate(self.keys.exclude):
            path = self.path("exclude", index, "station")
            channels = self.dataset.channels
            links = links_named(self.scenario, path, keys.station, self.dataset) if keys.station else None
            bits = sum(1 << channel for channel, name in enumerate(channels) if keys.type in (None, name))
            yield Exclusion(keys.from_day * DAY_S, (keys.to_day or math.inf) * DAY_S, links, bits)

    def at_step(self, path: KeyPath, values: dict[str, Value]) -> Value:
        key = f"{self.scenario.step_s or 0:g}"
        if key not in values and "default" not in values:
            raise self.error(("switch", *path), f"there is no value for this step_s. Add one for {key}, or a `default`")
        return values[key if key in values else "default"]

    def switching(self) -> Switching:
        switch = self.keys.switch
        if switch is None:
            return Switching()
        if switch.by == "time":
            times_s = tuple(parse_epoch(epoch) - self.dataset.epoch_et_s for epoch in switch.epochs)
            rule = Switching(engine.BY_TIME, times_s)
        elif switch.by == "distance":
            rule = Switching(
                engine.BY_DISTANCE, (), Threshold(switch.within_km), Threshold(switch.within_km, above=True)
            )
        elif switch.by == "entropy":
            steps = self.at_step(("consecutive_steps",), switch.consecutive_steps)
            rule = Switching(
                engine.BY_ENTROPY, (), entropy_threshold(switch.enter), entropy_threshold(switch.leave), steps
            )
        elif switch.by == "nonlinearity":
            rule = Switching(engine.BY_NONLINEARITY, (), Threshold(switch.threshold_sigma, above=True))
        else:
            rule = Switching(engine.BY_CUSTOM, rule=switch.by)
        if switch.handover == "reset" and switch.reset:
            factor = self.at_step(("reset", "factor"), switch.reset.factor)
            burn_in = self.at_step(("reset", "burn_in_steps"), switch.reset.burn_in_steps)
            return dataclasses.replace(rule, reset_factor=factor, burn_in_steps=burn_in)
        return rule

    def splitting(self) -> Splitting:
        keys = self.keys.mixture
        if keys.split_entropy is None:
            return Splitting(engine.BY_NONLINEARITY, keys.split_sigma, keys.max_components, keys.prune_weight)
        return Splitting(engine.BY_ENTROPY, keys.split_entropy, keys.max_components, keys.prune_weight)

    def companions(self, keys: list[Filter]) -> Iterator[Companion]:
        known = [each.orbit == "known" for each in self.scenario.companions.values()]
        for index, name in enumerate(self.scenario.companions):
            covariance = self.dataset.companion_covariances[index]
            rows = tuple(map(tuple, covariance)) if covariance else None
            yield Companion(name, known[index], _orbit_noise(keys[index].process_noise), rows)
        if self.keys.process_noise.fading_memory_s and any(
            each.orbit == "considered" for each in self.scenario.companions.values()
        ):
            cause = "a considered orbit is never updated, so its variance would grow without end"
            raise self.error(("process_noise", "fading_memory_s"), f"{cause}. Solve for it, or remove this")

    def check_decay(self, settings: FilterSettings) -> None:
        decays_s = [each.decay_s for each in settings.parameters if each.decay_s]
        if SRIF not in settings.kinds or not decays_s:
            return
        longest_s = float(np.diff(self.dataset.steps["time_s"], prepend=0).max(initial=0))
        if longest_s > _MOST_DECAY * min(decays_s):
            cause = (
                f"srif inverts the transition matrix, and over a step of {longest_s:,.0f} s these accelerations vanish"
            )
            raise self.error(("gauss_markov", "decay_s"), f"{cause}. Lengthen this, or use ud")

    def has_no_prior(self) -> bool:
        """Whether the start comes from the data, and no σ is given for it. A batch must then begin the filter."""
        keys = self.keys
        comes_from_the_data = self.dataset.start_is_sought or self.dataset.start_fits_s
        gives_a_sigma = keys.initial_sigma.model_fields_set & {"position_m", "velocity_mm_s"}
        if gives_a_sigma or self.dataset.start_covariance or not comes_from_the_data:
            return False
        remedy = "and a start that comes from the data has none. Give initial_sigma, or remove this"
        if keys.initial_error == "sampled":
            raise self.error(("initial_error",), f"a draw needs an a priori σ, {remedy}")
        if keys.kind != "batch" and keys.start == "prior" and "start" in keys.model_fields_set:
            raise self.error(("start",), f"`prior` needs an a priori σ, {remedy}")
        if keys.switch and keys.switch.calibrated:
            raise self.error(("switch",), f"a percentile needs a pass of the EKF from an a priori σ, {remedy}")
        return True

    def smooths_in_place(self, settings: FilterSettings) -> bool:
        """A batch's estimate has all the data in it already."""
        if not self.keys.smooth_in_place or self.keys.kind == "batch":
            return False
        if self.scenario.station_keeping:
            cause = "this needs all the data beforehand, and with station_keeping the data depends on the estimate"
        elif self.dataset.growing:
            cause = "this needs all the data beforehand, which --follow does not have"
        elif any(each.considered for each in settings.parameters):
            cause = "a smoother solves for every state, and some are only considered"
        else:
            return True
        raise self.error(("smooth_in_place",), f"{cause}. Set it to false; `smooth: true` smooths afterwards")

    def check_station_keeping(self) -> None:
        if not self.scenario.station_keeping:
            return
        cause = "needs all the data beforehand, and with station_keeping the data depends on the estimate"
        if "batch" in (self.keys.kind, self.keys.start):
            raise self.error(("kind" if self.keys.kind == "batch" else "start",), f"a batch {cause}. Use a filter")
        if self.keys.switch and self.keys.switch.calibrated:
            raise self.error(("switch",), f"a percentile {cause}. Give `above` and `below` values")


def plan_filter(scenario: Scenario, dataset: Dataset, name: str, given: dict[str, Any]) -> FilterPlan:
    """A filter's plan. `given` are its own keys, laid over `estimation`."""
    keys = validate_filter(name, given)
    planner = _FilterPlanner(scenario, dataset, name, keys)
    noise = keys.process_noise
    sides = (keys.stable, keys.unstable) if keys.kind == "hybrid" else (keys.kind, keys.kind)
    custom = Custom(keys.kind, keys.options) if custom_kind(keys.given()) else None
    stable, unstable = (CUSTOM, CUSTOM) if custom else map(KINDS.index, sides)
    companions = [_companion_keys(scenario, keys, companion) for companion in scenario.companions]
    is_free = planner.has_no_prior()
    settings = FilterSettings(
        position_sigma_km=_FREE_KM if is_free else keys.initial_sigma.position_m * 1e-3,
        velocity_sigma_km_s=_FREE_KM_S if is_free else keys.initial_sigma.velocity_mm_s * 1e-6,
        start_fits_s=dataset.start_fits_s,
        orbit_covariance=tuple(map(tuple, dataset.start_covariance)) if dataset.start_covariance else None,
        channels=tuple(dataset.channels),
        measurement_sigma=planner.measurement_sigma(),
        stable=stable,
        unstable=unstable,
        custom=custom,
        switching=planner.switching(),
        alpha=keys.alpha,
        beta=keys.beta,
        kappa=keys.kappa,
        gate_sigma=keys.gate_sigma,
        noise=_orbit_noise(noise),
        fading_rate=1 / noise.fading_memory_s if noise.fading_memory_s else 0.0,
        splitting=planner.splitting(),
        particles=keys.particles,
        keeps_station=bool(scenario.station_keeping),
        finds_burns=keys.find_burns and keys.kind == "batch",
        parameters=plan_parameters(scenario, dataset, [keys, *companions], planner.error),
        companions=tuple(planner.companions(companions)),
        link_ends=tuple((tracked, observer) for tracked, observer in dataset.ends),
        inflation_limit_km_s=keys.adaptive_limit_m_s * 1e-3 if keys.adaptive else 0.0,
    )
    planner.check_decay(settings)
    planner.check_station_keeping()
    first, *others = each_spacecraft(scenario)
    first = believed_burns(first, dataset, keys.burns)
    others = [with_burns(own, dataset.file_burns_of(number)) for number, own in enumerate(others, start=1)]
    companion_plans = tuple(
        CompanionPlan(
            believed_dynamics(own, dataset.epoch_et_s, keys.forces, each.spacecraft), each.initial_error == "sampled"
        )
        for own, each in zip(others, companions, strict=True)
    )
    dynamics = believed_dynamics(first, dataset.epoch_et_s, keys.forces, keys.spacecraft)
    of_burns = plan_burn_states(
        scenario, keys, [dynamics, *(each.dynamics for each in companion_plans)], len(settings.states)
    )
    return FilterPlan(
        dataclasses.replace(settings, parameters=(*settings.parameters, *of_burns)),
        dynamics=dynamics,
        nominal=believed_dynamics(first, dataset.epoch_et_s),
        sampled_start=keys.initial_error == "sampled",
        batch_start=keys.start == "batch" or (is_free and keys.kind != "batch"),
        smooth=keys.smooth,
        exclusions=tuple(planner.exclusions()),
        station_keeping=plan_station_keeping(scenario, dataset),
        companions=companion_plans,
        smooths_in_place=planner.smooths_in_place(settings),
    )


def plan_segments(
    scenario: Scenario, dataset: Dataset, name: str, stored: list[dict[str, Any]]
) -> list[tuple[int, FilterPlan]]:
    """The first step and the plan of each segment of a stored filter."""
    return [(part["from_step"], plan_filter(scenario, dataset, name, part["settings"])) for part in stored]
