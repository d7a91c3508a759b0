"""A companion is planned as the first spacecraft of a scenario of its own, with all that it inherits."""

from typing import Any

from odtui.scenario.fields import amended
from odtui.scenario.overlay import overlay
from odtui.scenario.schema import Scenario
from odtui.scenario.world import Truth


def _truth(scenario: Scenario, name: str) -> Truth | None:
    """Measured data needs none, unless the orbit is to be taken as known."""
    keys, first = scenario.companions[name], scenario.truth
    inherited = first.given() if first and not first.file else None
    if scenario.tracking.file and inherited is None and not keys.truth and keys.orbit != "known":
        return None
    return Truth.model_validate(overlay(inherited or {}, keys.truth.given() if keys.truth else {}, "truth"))


def companion_scenario(scenario: Scenario, name: str) -> Scenario:
    keys, truth = scenario.companions[name], _truth(scenario, name)
    start = keys.initial_state or (None if truth and truth.file else scenario.initial_state)
    if not (start or (truth and truth.file)):
        raise scenario.error(("companions", name), "it has no start. Give it an initial_state, or a truth.file")
    spacecraft = amended(scenario.spacecraft.model_copy(update={"name": name}), keys.spacecraft)
    changes: dict[str, Any] = {"spacecraft": spacecraft, "initial_state": start, "truth": truth, "burns": keys.burns}
    own = scenario.model_copy(update=changes | {"station_keeping": None, "companions": {}})
    own._companion = name
    return own


def each_spacecraft(scenario: Scenario) -> list[Scenario]:
    return [scenario, *(companion_scenario(scenario, name) for name in scenario.companions)]
