"""A companion is planned as the first spacecraft of a scenario of its own, with all that it inherits."""

from typing import Any

from odtui.scenario.fields import amended
from odtui.scenario.overlay import overlay
from odtui.scenario.schema import Scenario
from odtui.scenario.world import Truth


def _truth(scenario: Scenario, name: str) -> Truth | None:
    """A companion's truth keys, over those it inherits. Measured data needs none, unless the orbit is `known`."""
    keys = scenario.companions[name]
    if scenario.truth and not scenario.truth.file:
        inherited = scenario.truth.given()
    elif scenario.tracking.file and not keys.truth and keys.orbit != "known":
        return None
    else:
        inherited = {}
    own = keys.truth.given() if keys.truth else {}
    return Truth.model_validate(overlay(inherited, own, "truth"))


def companion_scenario(scenario: Scenario, name: str) -> Scenario:
    keys = scenario.companions[name]
    truth = _truth(scenario, name)
    start = keys.initial_state
    has_truth_file = bool(truth and truth.file)
    if not (start or has_truth_file):
        start = scenario.initial_state
        if not start:
            raise scenario.error(("companions", name), "it has no start. Give it an initial_state, or a truth.file")
    spacecraft = amended(scenario.spacecraft.model_copy(update={"name": name}), keys.spacecraft)
    changes: dict[str, Any] = {"spacecraft": spacecraft, "initial_state": start, "truth": truth, "burns": keys.burns}
    if keys.initial_sigma:
        sigma = scenario.estimation.initial_sigma.model_copy(update=keys.initial_sigma.given())
        changes["estimation"] = scenario.estimation.model_copy(update={"initial_sigma": sigma})
    own = scenario.model_copy(update=changes | {"station_keeping": None, "companions": {}})
    own._companion = name
    return own


def each_spacecraft(scenario: Scenario) -> list[Scenario]:
    return [scenario, *(companion_scenario(scenario, name) for name in scenario.companions)]
