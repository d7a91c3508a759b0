"""The states that a filter carries beyond the first spacecraft's position and velocity."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from odtui.errors import InputError
from odtui.estimation import settings as engine
from odtui.estimation.settings import MAX_STATES, ORBIT_STATES, Parameter
from odtui.planning.links import bias_kinds, sigma_table
from odtui.planning.problem import Dataset
from odtui.scenario.document import KeyPath
from odtui.scenario.estimation import Filter
from odtui.scenario.fields import amended
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import CHANNEL_KEYS
from odtui.scenario.world import ForceKeys

_BIAS_KEYS = (("range_bias_m", "range_bias_km"), ("range_rate_bias_mm_s", "range_rate_bias_km_s"))  # by channel


def _moving(scenario: Scenario, keys: Filter) -> Iterator[Parameter]:
    """Those that move one spacecraft, given the keys that hold for it."""
    if "reflectivity" in keys.solve_for + keys.consider:
        value, sigma = amended(scenario.spacecraft, keys.spacecraft).reflectivity, keys.initial_sigma.reflectivity
        yield Parameter("reflectivity", engine.REFLECTIVITY_STATE, value, sigma, "reflectivity" in keys.consider)
    if "acceleration" in keys.solve_for + keys.consider:
        sigma, considered = keys.gauss_markov.sigma_km_s2, "acceleration" in keys.consider
        yield from (Parameter(f"a{axis}_km_s2", engine.UNMODELLED_STATE, 0.0, sigma, considered) for axis in "xyz")


def _companions(scenario: Scenario, dataset: Dataset, keys: list[Filter]) -> Iterator[Parameter]:
    for (name, companion), own, start in zip(scenario.companions.items(), keys, dataset.companion_starts, strict=True):
        sigmas = [own.initial_sigma.position_m * 1e-3] * 3 + [own.initial_sigma.velocity_mm_s * 1e-6] * 3
        orbit = (Parameter(ORBIT_STATES[i], engine.ORBIT_STATE, start[i], sigmas[i]) for i in range(6))
        for each in (*orbit, *_moving(scenario, own)) if companion.orbit != "known" else ():
            yield replace(
                each, name=f"{name} {each.name}", considered=each.considered or companion.orbit == "considered"
            )


def _biases(scenario: Scenario, dataset: Dataset, keys: Filter) -> Iterator[Parameter]:
    simulated, kinds = sigma_table(scenario, dataset, "bias"), bias_kinds(scenario, dataset)
    for link, channel in dataset.links:
        (sigma_key, state), (_, scale) = _BIAS_KEYS[channel], CHANNEL_KEYS[dataset.channels[channel]]
        if sigma := (getattr(keys.initial_sigma, sigma_key) or 0.0) * scale or float(simulated[link, channel]):
            name, considered = f"{dataset.stations[link]} {state}", "station_bias" in keys.consider
            yield Parameter(name, engine.BIAS_STATE, 0.0, sigma, considered, link, channel, kinds[link] == "per_pass")


def plan_parameters(
    scenario: Scenario, dataset: Dataset, by_spacecraft: list[Filter], error: Callable[[KeyPath, str], InputError]
) -> tuple[Parameter, ...]:
    """`error` places a fault among the filter's keys."""
    keys = by_spacecraft[0]
    given = dict.fromkeys(keys.solve_for, "solve_for") | dict.fromkeys(keys.consider, "consider")
    has_area = any(amended(scenario.spacecraft, each.spacecraft).area_m2 for each in by_spacecraft)
    if "reflectivity" in given and not (
        (keys.forces or ForceKeys()).resolve("standard").radiation_pressure and has_area
    ):
        raise error(
            (given["reflectivity"],), "reflectivity does nothing without radiation pressure and an area. Give both"
        )
    found = [*_moving(scenario, keys), *_companions(scenario, dataset, by_spacecraft[1:])]
    if key := given.get("station_bias"):
        found += (biases := list(_biases(scenario, dataset, keys)))
        if dataset.links and not biases:
            raise error(
                (key,),
                "station_bias needs the size of the biases. Set tracking.bias, or initial_sigma.range_bias_m and "
                f"range_rate_bias_mm_s; or take station_bias out of {key}",
            )
    if "frequency" in dataset.channels:
        sigma, considered = keys.initial_sigma.carrier_hz, "carrier" in keys.consider
        found += [
            Parameter(name, engine.CARRIER_STATE, 0.0, sigma, considered, per_pass=keys.carrier_per_pass)
            for name in dataset.carriers
        ]
    elif "carrier" in given and not dataset.growing:
        raise error((given["carrier"],), "there is no frequency data, so there is no carrier. Remove it")
    if 6 + len(found) > MAX_STATES:
        cause = f"this makes {6 + len(found)} states, over the limit of {MAX_STATES}. Use fewer links or parameters"
        raise error((given.get("station_bias", "solve_for"),), cause)
    return tuple(found)
