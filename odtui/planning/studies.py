"""The variants and the trials of a study."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from odtui.errors import InputError, suggest
from odtui.planning.planner import plan_problem
from odtui.scenario.dotted_keys import SWEEP, key_parts, set_key
from odtui.scenario.loading import scenario_from
from odtui.scenario.schema import Scenario

MAX_SWEEP_GROUPS = 5_000
MAX_SWEEP_RESULTS = 1_000_000
_FIXED = {
    "seed": "every group flies on the same seeds. Use study.trials for more of them",
    "study": "this shapes the study itself, and cannot be varied. Give it one value",
    "extends": "this cannot be varied. Run a study of each file",
}


class Variant(NamedTuple):
    """One combination of a sweep's values. A study that varies nothing has one, with no values."""

    varied: dict[str, Any]
    scenario: Scenario


def value_text(value: Any) -> str:
    """A varied value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")


def describe_varied(varied: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in varied.items())


def step_sizes(scenario: Scenario) -> list[float | None]:
    """The step of each group of trials. None stands for the spacing of a data file."""
    return list(dict.fromkeys(scenario.study.steps_s)) if scenario.study.steps_s else [scenario.step_s]


def group_count(scenario: Scenario) -> int:
    combinations = math.prod(map(len, scenario.study.vary.values()))
    return combinations * len(step_sizes(scenario)) * len(scenario.filters)


def trial_scenario(scenario: Scenario, step_s: float | None, trial: int) -> Scenario:
    """The scenario whose run is one trial of a study."""
    return scenario.model_copy(update={"step_s": step_s, "seed": scenario.seed + trial})


@contextlib.contextmanager
def _naming(varied: dict[str, Any]) -> Iterator[None]:
    """Add to an input error which of a sweep's values it comes with."""
    try:
        yield
    except InputError as error:
        if not varied:
            raise
        raise InputError(f"{error}\nThat is where the sweep has {describe_varied(varied)}.") from None


def variants(scenario: Scenario) -> list[Variant]:
    """Every combination of the varied values, of which the last key's change fastest."""
    sweep = scenario.study.vary
    if not sweep:
        return [Variant({}, scenario)]
    unvaried = scenario.given()
    del unvaried["study"]["vary"]
    unvaried.setdefault("filters", {name: keys.given() for name, keys in scenario.filters.items()})
    found = []
    for values in itertools.product(*sweep.values()):
        varied = dict(zip(sweep, values, strict=True))
        data = unvaried
        origins = scenario.origins
        with _naming(varied):
            for key, value in varied.items():
                data, origins = set_key(data, origins, key, value, scenario.place_of((*SWEEP, key)))
            found.append(Variant(varied, scenario_from(data, scenario.name, origins, scenario.notes)))
    return found


def _check_size(scenario: Scenario) -> None:
    groups = group_count(scenario)
    if groups > MAX_SWEEP_GROUPS:
        cause = f"the values, step sizes and filters make {groups:,} groups, and the limit is {MAX_SWEEP_GROUPS:,}"
        raise scenario.error(SWEEP, f"{cause}. Give fewer, or split the sweep")
    trials = scenario.study.trials
    if groups * trials > MAX_SWEEP_RESULTS:
        cause = f"{groups:,} groups of {trials:,} trials are over the limit of {MAX_SWEEP_RESULTS:,} results"
        raise scenario.error(SWEEP, f"{cause}. Give fewer trials or values, or split the sweep")


def _check_key(scenario: Scenario, key: str) -> None:
    section, *within = key_parts(key)
    path = (*SWEEP, key)
    if section in _FIXED:
        raise scenario.error(path, _FIXED[section])
    if section == "step_s" and scenario.study.steps_s:
        raise scenario.error(path, "study.steps_s gives the step sizes already. List them there, or with --steps")
    if section == "filters" and within and within[0] not in scenario.filters:
        raise scenario.error(path, f"the study has no filter {within[0]}. {suggest(within[0], scenario.filters)}")


def _check_comparable(scenario: Scenario, found: list[Variant]) -> None:
    """Refuse variants that cannot stand in one table, and those that would only repeat another."""
    seen: dict[str, Variant] = {}
    for variant in found:
        own = variant.scenario
        label = describe_varied(variant.varied)
        if own.filters.keys() != scenario.filters.keys():
            raise scenario.error(SWEEP, f"{label} adds or removes a filter. List every filter under `filters`")
        if bool(own.tracking.file) != bool(scenario.tracking.file):
            cause = f"{label} exchanges simulated and measured data"
            raise scenario.error(SWEEP, f"{cause}. To compare files, give the scenario one of them as tracking.file")
        in_force = own.given() | {"estimation": None, "filters": {name: own.filter_keys(name) for name in own.filters}}
        first = seen.setdefault(json.dumps(in_force, sort_keys=True), variant)
        if first is not variant:
            cause = f"{label} gives the same runs as {describe_varied(first.varied)}"
            raise scenario.error(SWEEP, f"{cause}. Remove the repeated value, or the key that overrides this one")


def _checked_variants(scenario: Scenario) -> list[Variant]:
    if not scenario.study.vary:
        return variants(scenario)
    _check_size(scenario)
    for key in scenario.study.vary:
        _check_key(scenario, key)
    found = variants(scenario)
    _check_comparable(scenario, found)
    return found


def _check_variant(scenario: Scenario) -> list[str]:
    if scenario.tracking.file and len(step_sizes(scenario)) > 1:
        raise scenario.error(
            ("study", "steps_s"), "measured data keeps its own times, so step sizes cannot be compared. Give one"
        )
    notes = [
        note
        for step_s in step_sizes(scenario)
        for note in plan_problem(trial_scenario(scenario, step_s, 0)).dataset.notes
    ]
    sampled = any(scenario.filter_keys(name).get("initial_error") == "sampled" for name in scenario.filters)
    if scenario.tracking.file and scenario.study.trials > 1 and not sampled:
        notes.append("every trial is the same, since the data is measured and initial_error is not sampled")
    return notes


def check_study(scenario: Scenario) -> list[str]:
    """Returns the notes on its data. A note that holds for only some variants names the first of them."""
    found = _checked_variants(scenario)
    holders: dict[str, list[Variant]] = {}
    for variant in found:
        with _naming(variant.varied):
            for note in dict.fromkeys(_check_variant(variant.scenario)):
                holders.setdefault(note, []).append(variant)
    notes = []
    for note, own in holders.items():
        others = f" and {len(own) - 1:,} more" if len(own) > 1 else ""
        notes.append(note if len(own) == len(found) else f"with {describe_varied(own[0].varied)}{others}: {note}")
    return notes
