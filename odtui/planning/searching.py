"""A scenario whose start a search must find: before the search, and after it."""

from odtui.arrays import Array
from odtui.building.problem import Dataset, FirstOrbit
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.first_orbit.usable import LEAST_VALUES, count_values, usable_steps
from odtui.scenario.schema import Scenario
from odtui.scenario.world import InitialState
from odtui.tracking.channels import FREQUENCY
from odtui.units import counted


def needs_a_search(scenario: Scenario) -> bool:
    return not (scenario.initial_state or scenario.truth)


def start_fits_s(scenario: Scenario) -> float:
    days = scenario.initial_state.fitted_days if scenario.initial_state and scenario.tracking.file else None
    return (days or 0.0) * DAY_S


def check_kinds_searchable(scenario: Scenario, rows: Array) -> None:
    """Raise for one-way frequency alone, before the user is asked to place a station in vain."""
    if (rows["channel"] == FREQUENCY).all():
        cause = "it is all one-way frequency, in which an unknown carrier hides the speed"
        remedy = (
            "Give a first guess here, such as {file: ephemeris.oem}, or add two-way Doppler, range or angles that "
            "span a day or more"
        )
        raise _no_orbit(scenario, cause, remedy)


def _no_orbit(scenario: Scenario, cause: str, remedy: str) -> InputError:
    return scenario.error(("initial_state",), f"this is missing, and the data determines no orbit: {cause}. {remedy}")


def check_searchable(scenario: Scenario, dataset: Dataset) -> None:
    """Raise for data that no search could find an orbit in."""
    count = count_values(usable_steps(dataset))
    if count >= LEAST_VALUES:
        return
    cause = f"it has {counted(count, 'value')} that a search can use, where an orbit has six unknowns"
    if not count:
        cause = "a search cannot use one-way frequency, ranges with a modulus, or an observer in space"
    remedy = "Give a first guess here, or add two-way Doppler, range or angles from the ground"
    raise _no_orbit(scenario, cause, remedy)


def with_start(scenario: Scenario, found: FirstOrbit) -> Scenario:
    """The scenario, starting on the best orbit that was found."""
    if not found["candidates"]:
        cause = "this is missing, and the search found no orbit that fits the data and clears the Earth and the Moon"
        remedy = "Check the stations and tracking.two_way, set epoch to null, or give a first guess here"
        raise scenario.error(("initial_state",), f"{cause}. {remedy}")
    state = found["candidates"][0]["state"]
    keys = {"position_km": state[:3], "velocity_km_s": state[3:], "fitted_days": max(found["to_s"], 1.0) / DAY_S}
    return scenario.model_copy(update={"initial_state": InitialState.model_validate(keys)})
