"""Which of the user's own code a scenario or a stored filter names, and whether it is loaded."""

from collections.abc import Iterator
from typing import Any

from odtui.errors import InputError
from odtui.plugins import registry
from odtui.plugins.registry import FILTER, FORCE, SWITCH
from odtui.scenario.loading import select_filters
from odtui.scenario.schema import Scenario


def custom_kind(given: dict[str, Any]) -> str | None:
    """The name of the user's own filter, if a filter's keys ask for one."""
    kind: str = given["kind"]
    return None if registry.is_built_in(FILTER, kind) else kind


def _named_by_filter(given: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if kind := custom_kind(given):
        yield FILTER, kind
    if given.get("switch") and not registry.is_built_in(SWITCH, given["switch"]["by"]):
        yield SWITCH, given["switch"]["by"]
    if isinstance(forces := given.get("forces"), dict):
        names = forces.get("custom") or []
        yield from ((FORCE, name) for name in ([names] if isinstance(names, str) else names))


def _true_forces(scenario: Scenario) -> Iterator[str]:
    for truth in (scenario.truth, *(each.truth for each in scenario.companions.values())):
        if truth and truth.forces:
            yield from truth.forces.custom or ()


def require_for_filter(place: str, given: dict[str, Any]) -> None:
    """Raise unless all the code that a filter's keys name is loaded, and can take its options."""
    try:
        for role, name in _named_by_filter(given):
            registry.find(role, name)
        if kind := custom_kind(given):
            registry.constructor(kind, given.get("options", {}))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_plugins(scenario: Scenario, place: str = "") -> None:
    for name in _true_forces(scenario):
        try:
            registry.find(FORCE, name)
        except InputError as error:
            raise InputError(f"{place or scenario.name}: truth: {error}") from None
    for name in scenario.filters:
        require_for_filter(f"{place or scenario.name}: filters.{name}", scenario.filter_keys(name))


def has_own_code(scenario: Scenario) -> bool:
    of_filters = (needed for name in scenario.filters for needed in _named_by_filter(scenario.filter_keys(name)))
    return any(_true_forces(scenario)) or any(of_filters)


def filters_lacking_code(scenario: Scenario) -> list[str]:
    """The filters that cannot run, since some code that they need is not loaded."""
    if any((FORCE, name) not in registry.REGISTERED for name in _true_forces(scenario)):
        return list(scenario.filters)
    return [
        name
        for name in scenario.filters
        if any(needed not in registry.REGISTERED for needed in _named_by_filter(scenario.filter_keys(name)))
    ]


def runnable_part(scenario: Scenario) -> Scenario | None:
    """The scenario with only the filters whose code is loaded. None if there is no such filter."""
    lacking = filters_lacking_code(scenario)
    names = [name for name in scenario.filters if name not in lacking]
    return select_filters(scenario, names) if names else None
