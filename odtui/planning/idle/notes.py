"""A note for each key that the user wrote, and that has no effect."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from odtui.building.problem import Problem
from odtui.formats.measurements import TrackingFile
from odtui.planning.filters import validate_filter
from odtui.planning.idle.filters import idle_in_a_filter
from odtui.planning.idle.keys import Idle, first_match, written
from odtui.planning.idle.tracking import idle_in_tracking
from odtui.planning.idle.world import idle_in_the_world
from odtui.planning.world.origin import Origin
from odtui.scenario.document import KeyPath, dotted
from odtui.scenario.schema import Scenario

_RulesByFilter = Mapping[str, list[Idle]]


def _holds(keys: Any, path: KeyPath) -> bool:
    """Whether plain keys have a value at a path, or a list that the path leads into."""
    for part in path:
        if not isinstance(keys, dict):
            return True
        if part not in keys:
            return False
        keys = keys[part]
    return True


def _idle_in_every_filter(scenario: Scenario, rules: _RulesByFilter, path: KeyPath) -> tuple[KeyPath, str] | None:
    """Of a key of `estimation`."""
    inheriting = [
        name
        for name, own in scenario.filters.items()
        if _holds(scenario.filter_keys(name), path) and not _holds(own.given(), path)
    ]
    if not inheriting:
        return path, "every filter has its own"
    found = [first_match(rules[name], path) for name in inheriting]
    return found[0] if all(found) else None


def _of_companions(scenario: Scenario, problem: Problem, rules: _RulesByFilter) -> Iterator[Idle]:
    """Of the keys that a companion lays over each filter's."""
    for (name, keys), covariance in zip(
        scenario.companions.items(), problem.dataset.companion_covariances, strict=True
    ):
        sigma = ("companions", name, "initial_sigma")
        if keys.orbit == "known":
            yield Idle(("companions", name), ["initial_sigma", "initial_error", "process_noise"], "its orbit is known")
            continue
        if covariance:
            yield Idle(sigma, ["position_m", "velocity_mm_s"], "the covariance of initial_state.file is used")
        if all(first_match(own, ("initial_sigma", "reflectivity")) for own in rules.values()):
            yield Idle(sigma, ["reflectivity"], "reflectivity is not in solve_for or consider")


def _idle_key(
    scenario: Scenario, rules: list[Idle], of_filters: _RulesByFilter, path: KeyPath
) -> tuple[KeyPath, str] | None:
    if path[0] == "estimation":
        section = path[:1]
        found = _idle_in_every_filter(scenario, of_filters, path[1:])
    elif path[0] == "filters":
        section = path[:2]
        found = first_match(of_filters[str(path[1])], path[2:])
    else:
        return first_match(rules, path)
    if not found:
        return None
    key, since = found
    return (*section, *key), since


def _sentence(keys: list[str], since: str) -> str:
    *others, last = dict.fromkeys(keys)
    if others:
        return f"{', '.join(others)} and {last} have no effect, since {since}"
    return f"{last} has no effect, since {since}"


def idle_key_notes(
    scenario: Scenario, problem: Problem, origins: Sequence[Origin], files: Sequence[TrackingFile]
) -> list[str]:
    """Keys that come from a bundled scenario get none, since the user did not ask for them."""
    of_filters = {}
    for name, plan in problem.filters.items():
        keys = validate_filter(name, scenario.filter_keys(name))
        of_filters[name] = list(idle_in_a_filter(scenario, problem.dataset, keys, plan))
    rules = [
        *idle_in_the_world(scenario, problem, origins),
        *idle_in_tracking(scenario, problem, files),
        *_of_companions(scenario, problem, of_filters),
    ]
    by_reason: dict[str, list[str]] = {}
    for path, _ in written(scenario):
        if not scenario.is_bundled(path) and (found := _idle_key(scenario, rules, of_filters, path)):
            key, since = found
            by_reason.setdefault(since, []).append(dotted(key))
    return [_sentence(keys, since) for since, keys in by_reason.items()]
