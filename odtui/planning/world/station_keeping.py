"""From the keys of station-keeping to a controller and its settings."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from odtui.building.problem import Dataset, Reference, StationKeeping
from odtui.dynamics.constants import DAY_S
from odtui.orbits.control import Control
from odtui.orbits.names import OrbitName, is_distorted
from odtui.planning.simulated import simulated_tracking
from odtui.planning.world.dynamics import plan_truth
from odtui.scenario.schema import Scenario
from odtui.units import counted

if TYPE_CHECKING:
    from odtui.orbits.families import Orbit

_USUALLY_AHEAD = 7
_MOST_GROWTH = 300.0  # of an error, between a burn and its target
_MOST_MULTIPLIER_FOR_CROSSINGS = 3.0
_LONGEST_HALO_FOR_CROSSINGS_DAYS = 7.5  # beyond which the phase drifts by thousands of km


class Controller(NamedTuple):
    """Crossing control has the first, and the regulator the second. With neither, no station is kept."""

    crossings_ahead: int = 0
    burns_per_revolution: int = 0


def _crossings_ahead(multiplier: float) -> int:
    """How far ahead to aim a burn, on an orbit whose errors grow by `multiplier` in a revolution."""
    revolutions = math.log(_MOST_GROWTH) / math.log(max(multiplier, 1.01))
    return max(min(int(0.5 + revolutions), _USUALLY_AHEAD), 1)


def _least_gap_s(lead_hours: float, step_s: float | None) -> float:
    """Between burns, if each is to be planned after the one before."""
    return lead_hours * 3600 + 2 * (step_s or 0)


def _usual_burns(period_days: float, least_gap_s: float) -> int:
    """One in about two days, if there is time to plan it. An odd number keeps the burns off the perilune."""
    wanted = 2 * math.ceil(period_days / 5) + 1
    most = int(period_days * DAY_S / least_gap_s)
    if most > 2 and most % 2 == 0:
        most -= 1
    return max(min(wanted, most), 1)


def _suits_crossings(family: str, orbit: "Orbit") -> bool:
    """Crossing control holds an orbit that is all but stable, and whose crossings keep their times."""
    if orbit.multiplier > _MOST_MULTIPLIER_FOR_CROSSINGS or is_distorted(family, orbit.period_days):
        return False
    return family == "dro" or orbit.period_days < _LONGEST_HALO_FOR_CROSSINGS_DAYS


def choose_controller(scenario: Scenario, name: OrbitName) -> Controller:
    from odtui.orbits.families import find_orbit

    keys = scenario.station_keeping
    if not keys:
        return Controller()
    if keys.revolutions_ahead or keys.burns_per_revolution:
        return Controller(keys.revolutions_ahead or 0, keys.burns_per_revolution or 0)
    orbit = find_orbit(name)
    if keys.control == "crossing" or (keys.control == "auto" and _suits_crossings(name.family, orbit)):
        return Controller(crossings_ahead=_crossings_ahead(orbit.multiplier))
    least_gap_s = _least_gap_s(keys.lead_hours, scenario.step_s)
    return Controller(burns_per_revolution=_usual_burns(orbit.period_days, least_gap_s))


def with_crossing_control(document: dict[str, Any]) -> dict[str, Any]:
    """A scenario that was stored when there was no other controller, with that said."""
    if document.get("station_keeping") is None:
        return document
    return document | {"station_keeping": document["station_keeping"] | {"control": "crossing"}}


def describe_control(reference: Reference) -> str:
    if regulation := reference.get("regulation"):
        burns = counted(len(regulation["burns_s"]), "burn")
        return f"up to {burns}, {regulation['burns_per_revolution']} a revolution, by lqr"
    return f"up to {counted(len(reference['apolunes_s']), 'burn')}, by crossing control"


def plan_station_keeping(scenario: Scenario, dataset: Dataset) -> StationKeeping | None:
    keys = scenario.station_keeping
    reference = dataset.reference
    if not (keys and reference):
        return None
    truth = plan_truth(scenario, dataset.epoch_et_s, None)
    if not truth:
        return None
    regulation = reference.get("regulation")
    gap_s = reference["period_s"] / (regulation["burns_per_revolution"] if regulation else 1)
    if _least_gap_s(keys.lead_hours, scenario.step_s) > gap_s:
        cause = f"a burn must be planned after the one before it, and they are {gap_s / 3600:.3g} hours apart"
        remedy = "Shorten this or step_s" + (", or lower burns_per_revolution" if keys.burns_per_revolution else "")
        raise scenario.error(("station_keeping", "lead_hours"), f"{cause}. {remedy}")
    control = Control(
        period_s=reference["period_s"],
        burns_s=regulation["burns_s"] if regulation else reference["apolunes_s"],
        costs_to_go=regulation["costs_to_go"] if regulation else (),
        crossings=reference["crossings"],
        crossings_ahead=reference["crossings_ahead"],
        lead_s=keys.lead_hours * 3600,
        least_burn_km_s=keys.min_burn_mm_s * 1e-6,
        error_km_s=keys.error_mm_s * 1e-6,
        error_share=keys.error_percent / 100,
        farthest_km=keys.max_distance_km,
    )
    return StationKeeping(control, truth, simulated_tracking(scenario, dataset))
