"""The parameters that a scenario can name in `solve_for` or `consider`. Each has one function here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from odtui.building.problem import Dataset
from odtui.dynamics.forces.terms import FIXED_AXES, SUNLIGHT
from odtui.errors import InputError
from odtui.estimation.parameters import Bias, Carrier, CarrierDrift, Force, Parameter
from odtui.estimation.settings import MAX_STATES, ORBIT_STATES
from odtui.planning.links import bias_kinds, sigma_table
from odtui.scenario.document import KeyPath
from odtui.scenario.estimation import Filter
from odtui.scenario.fields import amended
from odtui.scenario.schema import Scenario
from odtui.scenario.world import ForceKeys
from odtui.tracking.channels import ANGLE_CHANNELS, OBSERVABLES, have_a_carrier

_UNKNOWN_OBJECT_M2_KG = 0.1  # a σ of reflectivity × area / mass that spans probes and empty stages many times over


class _Given(NamedTuple):
    """What a parameter is made from."""

    scenario: Scenario
    dataset: Dataset
    keys: Filter  # as they hold for one spacecraft


def _reflectivity(given: _Given) -> Iterator[Parameter]:
    scenario, dataset, keys = given
    craft = amended(scenario.spacecraft, keys.spacecraft)
    sigma = keys.initial_sigma.reflectivity
    is_free = "reflectivity" in keys.solve_for and "reflectivity" not in keys.initial_sigma.model_fields_set
    if is_free and craft.area_m2 and (dataset.start_is_sought or dataset.start_fits_s):
        sigma = max(sigma, _UNKNOWN_OBJECT_M2_KG * craft.mass_kg / craft.area_m2)
    yield Parameter("reflectivity", Force(SUNLIGHT), craft.reflectivity, sigma)


def _acceleration(given: _Given) -> Iterator[Parameter]:
    keys = given.keys.gauss_markov
    for axis, shape in zip("xyz", FIXED_AXES, strict=True):
        yield Parameter(f"a{axis}_km_s2", Force(shape), 0.0, keys.sigma_km_s2, decay_s=keys.decay_s)


def _terms(given: _Given) -> Iterator[Parameter]:
    for term in (given.keys.forces or ForceKeys()).resolve("standard").terms:
        if term.sigma:
            yield Parameter(term.state_name, Force(term.shape), term.value, term.sigma)


def _station_bias(given: _Given) -> Iterator[Parameter]:
    scenario, dataset, keys = given
    simulated = sigma_table(scenario, dataset, "bias")
    kinds = bias_kinds(scenario, dataset)
    for link, channel in dataset.links:
        observable = OBSERVABLES[dataset.channels[channel]]
        own_sigma = getattr(keys.initial_sigma, observable.bias_key)
        sigma = own_sigma * observable.key_scale if own_sigma else float(simulated[link, channel])
        if sigma:
            name = f"{dataset.stations[link]} {observable.name}_bias_{observable.unit}"
            renewed_by = (link,) if kinds[link] == "per_pass" else ()
            yield Parameter(name, Bias(link, channel), 0.0, sigma, renewed_by=renewed_by)


def _carrier(given: _Given) -> Iterator[Parameter]:
    _, dataset, keys = given
    renewed_by = dataset.first_spacecraft_links if keys.carrier_per_pass else ()
    for number, name in enumerate(dataset.carriers):
        yield Parameter(
            name,
            Carrier(number),
            0.0,
            keys.initial_sigma.carrier_hz,
            walk_psd=keys.process_noise.carrier_psd_hz2_s,
            renewed_by=renewed_by,
        )


def _carrier_drift(given: _Given) -> Iterator[Parameter]:
    for number, name in enumerate(given.dataset.carriers):
        own_name = f"{name.removesuffix('_hz')}_drift_hz_s"
        yield Parameter(own_name, CarrierDrift(number), 0.0, given.keys.initial_sigma.carrier_drift_hz_s)


_Definition = Callable[[_Given], Iterator[Parameter]]
# By their names in a scenario, and in the order of the states.
_OF_EACH_SPACECRAFT: dict[str, _Definition] = {
    "reflectivity": _reflectivity,
    "acceleration": _acceleration,
    "terms": _terms,
}
_OF_THE_TRACKING: dict[str, _Definition] = {
    "station_bias": _station_bias,
    "carrier": _carrier,
    "carrier_drift": _carrier_drift,
}


def _defined(definitions: dict[str, _Definition], wanted: set[str], given: _Given) -> Iterator[Parameter]:
    for name, definition in definitions.items():
        if name in wanted:
            yield from (replace(each, considered=name in given.keys.consider) for each in definition(given))


def _of_companions(scenario: Scenario, dataset: Dataset, wanted: set[str], keys: list[Filter]) -> Iterator[Parameter]:
    """The whole block of each companion whose orbit is not known."""
    for (name, companion), own, start in zip(scenario.companions.items(), keys, dataset.companion_starts, strict=True):
        if companion.orbit == "known":
            continue
        sigmas = [own.initial_sigma.position_m * 1e-3] * 3 + [own.initial_sigma.velocity_mm_s * 1e-6] * 3
        block = [Parameter(ORBIT_STATES[i], None, start[i], sigmas[i]) for i in range(6)]
        block += _defined(_OF_EACH_SPACECRAFT, wanted, _Given(scenario, dataset, own))
        for each in block:
            considered = each.considered or companion.orbit == "considered"
            yield replace(each, name=f"{name} {each.name}", considered=considered)


def _biases_were_for_radio(scenario: Scenario, dataset: Dataset) -> bool:
    """Whether a scenario that has biases has been turned to angles alone. A note then says that they are idle."""
    bias = scenario.tracking.bias
    return bool(bias.range_m or bias.range_rate_mm_s) and set(dataset.channels) <= set(ANGLE_CHANNELS)


def plan_parameters(
    scenario: Scenario, dataset: Dataset, by_spacecraft: list[Filter], error: Callable[[KeyPath, str], InputError]
) -> tuple[Parameter, ...]:
    """All the parameters of a filter, from its keys as they hold for each spacecraft. `error` places a fault."""
    keys = by_spacecraft[0]
    listed_in: dict[str, str] = dict.fromkeys(keys.solve_for, "solve_for") | dict.fromkeys(keys.consider, "consider")
    wanted = {*listed_in, "terms"}  # a term is solved for if it has a σ
    if have_a_carrier(dataset.channels):
        wanted.add("carrier")
    elif (of_carriers := wanted & {"carrier", "carrier_drift"}) and not dataset.growing:
        raise error((listed_in[min(of_carriers)],), "there is no frequency data, so there is no carrier. Remove it")
    else:
        wanted -= of_carriers
    has_area = any(amended(scenario.spacecraft, each.spacecraft).area_m2 for each in by_spacecraft)
    has_sunlight = (keys.forces or ForceKeys()).resolve("standard").radiation_pressure
    if "reflectivity" in wanted and not (has_sunlight and has_area):
        cause = "reflectivity does nothing without radiation pressure and an area. Give both"
        raise error((listed_in["reflectivity"],), cause)

    given = _Given(scenario, dataset, keys)
    found = (
        *_defined(_OF_EACH_SPACECRAFT, wanted, given),
        *_of_companions(scenario, dataset, wanted, by_spacecraft[1:]),
        *_defined(_OF_THE_TRACKING, wanted, given),
    )
    has_biases = any(isinstance(each.effect, Bias) for each in found)
    if "station_bias" in wanted and dataset.links and not (has_biases or _biases_were_for_radio(scenario, dataset)):
        raise error(
            (listed_in["station_bias"],),
            "station_bias needs the size of the biases. Set tracking.bias, or initial_sigma.range_bias_m and "
            f"range_rate_bias_mm_s, or angle_bias_arcsec; or take station_bias out of {listed_in['station_bias']}",
        )
    if 6 + len(found) > MAX_STATES:
        cause = f"this makes {6 + len(found)} states, over the limit of {MAX_STATES}. Use fewer links or parameters"
        raise error((listed_in.get("station_bias", "solve_for"),), cause)
    return found
