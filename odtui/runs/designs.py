"""From a filter's scenario keys to its design."""

import dataclasses
from typing import Any, TypeVar

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import InputError
from odtui.estimation import design as engine
from odtui.estimation.design import Design, Parameter, Switching, Threshold
from odtui.estimation.record import KINDS
from odtui.runs.dataset import Dataset
from odtui.scenario.document import KeyPath
from odtui.scenario.estimation import EntropyThreshold, Filter
from odtui.scenario.fields import Section
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import CHANNEL_KEYS
from odtui.scenario.validation import validate
from odtui.scenario.world import Burn, ForceKeys

Keys = TypeVar("Keys", bound=Section)
Value = TypeVar("Value")
_BIAS_KEYS = (("range_bias_m", "range_bias_km"), ("range_rate_bias_mm_s", "range_rate_bias_km_s"))  # by channel


def burn_time_s(burn: Burn, epoch_et_s: float) -> float:
    return parse_epoch(burn.epoch) - epoch_et_s if burn.epoch else (burn.day or 0.0) * DAY_S


def amended(defaults: Keys, changes: Keys | None) -> Keys:
    return defaults.model_copy(update=changes.given()) if changes else defaults


def filter_settings(name: str, keys: dict[str, Any]) -> Filter:
    return validate(Filter, keys, {}, name)


def entropy_threshold(keys: EntropyThreshold) -> Threshold:
    """A percentile stands in for the value until it is calibrated."""
    key, value = next(iter(keys.model_dump(exclude_none=True).items()))
    return Threshold(value, key.startswith("above"))


@dataclasses.dataclass(frozen=True)
class _Designer:
    scenario: Scenario
    dataset: Dataset
    name: str
    settings: Filter

    def error(self, path: KeyPath, message: str) -> InputError:
        own = self.scenario.filters.get(self.name)
        shared = own is not None and path[0] not in own.model_fields_set
        return self.scenario.error(("estimation", *path) if shared else ("filters", self.name, *path), message)

    def at_step(self, path: KeyPath, values: dict[str, Value]) -> Value:
        key = f"{self.scenario.step_s or 0:g}"
        if key not in values and "default" not in values:
            raise self.error(("switch", *path), f"there is no value for this step_s. Add one for {key}, or a `default`")
        return values[key if key in values else "default"]

    def switching(self) -> Switching:
        switch = self.settings.switch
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
        else:
            rule = Switching(engine.BY_NONLINEARITY, (), Threshold(switch.threshold_sigma, above=True))
        if switch.handover == "reset" and switch.reset:
            factor = self.at_step(("reset", "factor"), switch.reset.factor)
            burn_in = self.at_step(("reset", "burn_in_steps"), switch.reset.burn_in_steps)
            return dataclasses.replace(rule, reset_factor=factor, burn_in_steps=burn_in)
        return rule

    def biases(self, considered: bool, key: str) -> list[Parameter]:
        found = []
        for station, channel in self.dataset.links:
            (sigma_key, state), (bias_key, scale) = _BIAS_KEYS[channel], CHANNEL_KEYS[self.dataset.channels[channel]]
            sigma = getattr(self.settings.initial_sigma, sigma_key) or getattr(self.scenario.tracking.bias, bias_key)
            if sigma and station < engine.MAX_STATIONS:
                name = f"{self.dataset.stations[station]} {state}"
                found.append(Parameter(name, engine.BIAS_STATE, 0.0, sigma * scale, considered, station, channel))
        if not found and self.dataset.links:
            raise self.error(
                (key,),
                "station_bias needs the size of the biases. Set tracking.bias, or initial_sigma.range_bias_m and "
                f"range_rate_bias_mm_s; or take station_bias out of {key}",
            )
        return found

    def parameters(self) -> tuple[Parameter, ...]:
        settings, sigma, found = self.settings, self.settings.initial_sigma, []
        keys = dict.fromkeys(settings.solve_for, "solve_for") | dict.fromkeys(settings.consider, "consider")
        considered = set(settings.consider)
        if "reflectivity" in keys:
            craft = amended(self.scenario.spacecraft, settings.spacecraft)
            if not ((settings.forces or ForceKeys()).resolve("standard").radiation_pressure and craft.area_m2):
                raise self.error(
                    (keys["reflectivity"],),
                    "reflectivity does nothing without radiation pressure and an area. Give both",
                )
            role = engine.REFLECTIVITY_STATE
            found.append(
                Parameter("reflectivity", role, craft.reflectivity, sigma.reflectivity, "reflectivity" in considered)
            )
        if "acceleration" in keys:
            size, role = settings.gauss_markov.sigma_km_s2, engine.UNMODELLED_STATE
            found += [Parameter(f"a{axis}_km_s2", role, 0.0, size, "acceleration" in considered) for axis in "xyz"]
        if "station_bias" in keys:
            found += self.biases("station_bias" in considered, keys["station_bias"])
        if "frequency" in self.dataset.channels:
            found.append(Parameter("carrier_hz", engine.CARRIER_STATE, 0.0, sigma.carrier_hz, "carrier" in considered))
        elif "carrier" in keys and not self.dataset.growing:
            raise self.error((keys["carrier"],), "there is no frequency data, so there is no carrier. Remove it")
        if 6 + len(found) > engine.MAX_STATES:
            cause = f"this makes {6 + len(found)} states, over the limit of {engine.MAX_STATES}. Use fewer stations"
            raise self.error((keys["station_bias"],), cause)
        return tuple(found)


def make_design(scenario: Scenario, dataset: Dataset, name: str, keys: dict[str, Any]) -> Design:
    """The carrier's first value, and any percentiles of entropy, are still to be found from the data."""
    settings = filter_settings(name, keys)
    designer, noise = _Designer(scenario, dataset, name, settings), settings.process_noise
    assumed = amended(scenario.tracking.noise, settings.measurement_sigma)
    sides = (settings.stable, settings.unstable) if settings.kind == "hybrid" else (settings.kind, settings.kind)
    return Design(
        position_sigma_km=settings.initial_sigma.position_m * 1e-3,
        velocity_sigma_km_s=settings.initial_sigma.velocity_mm_s * 1e-6,
        orbit_covariance=tuple(map(tuple, dataset.start_covariance)) if dataset.start_covariance else None,
        channels=tuple(dataset.channels),
        measurement_sigma=tuple(
            getattr(assumed, key) * unit for key, unit in map(CHANNEL_KEYS.__getitem__, dataset.channels)
        ),
        stable=KINDS.index(sides[0]),
        unstable=KINDS.index(sides[1]),
        switching=designer.switching(),
        alpha=settings.alpha,
        beta=settings.beta,
        kappa=settings.kappa,
        gate_sigma=settings.gate_sigma,
        acceleration_psd=noise.acceleration_psd_km2_s3,
        step_position_km=noise.position_m * 1e-3,
        step_velocity_km_s=noise.velocity_mm_s * 1e-6,
        carrier_psd=noise.carrier_psd_hz2_s,
        parameters=designer.parameters(),
        unmodelled_decay_s=settings.gauss_markov.decay_s * ("acceleration" in settings.solve_for + settings.consider),
        bias_per_pass=scenario.tracking.bias.kind == "per_pass",
        widest_km_s=settings.adaptive_limit_m_s * 1e-3 * settings.adaptive,
    )
