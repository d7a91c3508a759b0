"""Between a scenario's burns and an estimator's: which are solved for, and the keys of those that have been."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from odtui.building.problem import Dataset, Dynamics, FilterPlan
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.estimation.parameters import OfBurn, Parameter, burn_parameters
from odtui.estimation.record import BATCH
from odtui.estimation.settings import MAX_STATES
from odtui.planning.world.dynamics import burn_time_s, simulates_its_truth
from odtui.planning.world.file_burns import BurnKeys, with_burns
from odtui.scenario.estimation import Filter
from odtui.scenario.schema import Scenario
from odtui.scenario.world import Burn
from odtui.units import counted, duration, rounded

_MOST_IN_A_FILTER = 24  # states of burns, which make every step dearer


def believed_burns(scenario: Scenario, dataset: Dataset, own: list[Burn] | None) -> Scenario:
    """The scenario with the burns that a filter believes in. `own` is its key `burns`."""
    if own is None:
        return with_burns(scenario, dataset.file_burns_of(0))
    return scenario.model_copy(update={"burns": own})


def plan_burn_states(scenario: Scenario, keys: Filter, dynamics: list[Dynamics], states: int) -> list[Parameter]:
    """The states of the burns that are solved for, earliest first while there is room after `states` others.

    The data's own end plays no part, since a followed file's moves.
    """
    end_s = (scenario.duration_days or math.inf) * DAY_S
    orbits = [("", "solved"), *((f"{name} ", each.orbit) for name, each in scenario.companions.items())]
    burns = sorted(
        (burn.time_s, spacecraft, number)
        for spacecraft, own in enumerate(dynamics)
        for number, burn in enumerate(own.burns)
        if keys.solve_burns and burn.time_s < end_s and orbits[spacecraft][1] != "known"
    )
    room = MAX_STATES - states if keys.kind == "batch" else min(MAX_STATES - states, _MOST_IN_A_FILTER)
    found: list[Parameter] = []
    for _, spacecraft, number in burns:
        burn = dynamics[spacecraft].burns[number]
        prefix, orbit = orbits[spacecraft]
        own = burn_parameters(spacecraft, number, burn.sigma_km_s, burn.time_sigma_s, keys.kind != "batch")
        if len(found) + len(own) > room:
            break
        found += [replace(each, name=prefix + each.name, considered=orbit == "considered") for each in own]
    return found


def burn_notes(name: str, plan: FilterPlan, dataset: Dataset) -> Iterator[str]:
    settings = plan.settings
    solved = {
        (each.effect.spacecraft, each.effect.burn) for each in settings.parameters if isinstance(each.effect, OfBurn)
    }
    unsure = {
        (spacecraft, number): burn
        for spacecraft, dynamics in enumerate([plan.dynamics, *(each.dynamics for each in plan.companions)])
        if settings.layout.orbit_at(spacecraft) is not None
        for number, burn in enumerate(dynamics.burns)
        if (burn.sigma_km_s or burn.time_sigma_s) and (dataset.growing or burn.time_s < dataset.duration_s)
    }
    if unsolved_s := [burn.time_s for key, burn in unsure.items() if key not in solved]:
        fate = "ignores" if settings.stable == BATCH else "takes as noise"
        which = f"{counted(len(unsolved_s), 'burn')}, from day {min(unsolved_s) / DAY_S:g}"
        yield f"{name} does not solve for {which}, whose errors it {fate}"
    timed = [burn for burn in unsure.values() if burn.time_sigma_s]
    if timed and settings.stable != BATCH:
        within = duration(3 * max(burn.time_sigma_s for burn in timed))
        near = f"{within} of the burn on day {timed[0].time_s / DAY_S:g}"
        if len(timed) > 1:
            near = f"3σ of the times of {len(timed)} burns, which is up to {within}"
        yield f"a filter leaves out the data within {near}, since it cannot tell which side of the burn that is on"


def keys_of_found(found: dict[str, Any], widened: float) -> BurnKeys:
    """The keys of a burn that was found, with errors of so many σ, since the same data will be fitted again."""
    return {
        "epoch": f"{found['utc']} UTC",
        "delta_v_m_s": [round(part, 7) for part in found["delta_v_m_s"]],
        "error_mm_s": rounded(widened * 1e3 * max(found["sigma_m_s"])),
        "time_sigma_s": rounded(min(widened * found["time_sigma_s"], 1e6)),
    }


def _listed(scenario: Scenario, dataset: Dataset, keys: dict[str, Any]) -> list[Burn]:
    own = None if keys.get("burns") is None else [Burn.model_validate(each) for each in keys["burns"]]
    return [burn for burn in believed_burns(scenario, dataset, own).burns if burn.announced]


def changes_to_solve(
    scenario: Scenario, dataset: Dataset, keys: dict[str, Any], found: dict[str, Any]
) -> dict[str, Any]:
    """The changes to a filter's keys with which it solves for a burn that its alert has suggested."""
    if keys["kind"] == "batch":
        return {"find_burns": True}
    burn = keys_of_found(found, 3.0)
    burn["error_mm_s"] = max(burn["error_mm_s"], rounded(1e3 * math.hypot(*found["delta_v_m_s"])))
    return {"burns": [*(each.given() for each in _listed(scenario, dataset, keys)), burn], "solve_burns": True}


def _as_solved(burn: Burn, solved: Sequence[dict[str, Any]], epoch_et_s: float) -> BurnKeys:
    """A listed burn's keys, with its solution in place of its plan, and the errors that were given."""
    keys = burn.given()
    for each in solved:
        if each["listed"] and each["planned_time_s"] == burn_time_s(burn, epoch_et_s):
            keys.pop("day", None)
            keys["epoch"] = f"{format_epoch(epoch_et_s + each['time_s'], 'UTC', 6)} UTC"
            in_own_axes = each["vnb_m_s"] if burn.axes == "vnb" and burn.duration_s else each["delta_v_m_s"]
            if not burn.duration_s:
                keys.pop("axes", None)
            keys["delta_v_m_s"] = [round(part, 7) for part in in_own_axes]
    return keys


def with_solved_burns(
    document: dict[str, Any], scenario: Scenario, dataset: Dataset, solved: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """The scenario of one filter, listing the burns as it solved for them.

    The scenario's own burns are also those of a simulated truth, which must not change, so the filter then lists them.
    """
    ((name, keys),) = document["filters"].items()
    solved = [each for each in solved if not each["spacecraft"]]
    burns = [_as_solved(burn, solved, dataset.epoch_et_s) for burn in _listed(scenario, dataset, keys)]
    burns += [keys_of_found(each, 10.0) for each in solved if not each["listed"]]
    if simulates_its_truth(scenario):
        return document | {"filters": {name: keys | {"burns": burns}}}
    keys = {key: value for key, value in keys.items() if key != "burns"}
    return document | {"burns": burns, "filters": {name: keys}}
