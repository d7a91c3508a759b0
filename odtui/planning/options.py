"""What the store, the workers and the reports need of a scenario, with no data file read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.planning.simulated import is_seeded
from odtui.planning.studies import group_count, step_sizes
from odtui.planning.world.companions import each_spacecraft
from odtui.scenario import schema
from odtui.scenario.schema import Scenario

MAX_PREDICTED_DAYS = schema.MAX_PREDICTED_DAYS


class CompanionOptions(NamedTuple):
    orbit: str
    spacecraft: str  # its name in files
    has_truth: bool


@dataclass(frozen=True)
class RunOptions:
    name: str
    description: str
    document: dict[str, Any]  # the scenario as it is stored
    filters: dict[str, dict[str, Any]]  # each one's keys, which are stored too, and handed back to be planned
    hybrids: frozenset[str]
    spacecraft: str
    companions: dict[str, CompanionOptions]
    transponder_delays_s: tuple[float, ...]  # of the first spacecraft, and then of each companion
    seed: int
    duration_s: float  # 0 where a data file sets it
    scored_from_day: float
    predict_days: float | None
    on_divergence: str
    silence_s: float | None
    trials: int
    step_sizes_s: tuple[float | None, ...]
    sweep: dict[str, list[Any]]  # the values of each key that a study varies
    group_count: int
    tracking_files: tuple[str, ...]
    other_files: tuple[str, ...]  # kernels and trajectories
    kernels: tuple[str, ...]
    has_truth: bool
    keeps_station: bool
    is_seeded: bool  # whether anything is drawn at random

    def protect_inputs(self, output: Path) -> None:
        inputs = map(Path, self.other_files + self.tracking_files)
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output}: this is an input of {self.name}, and is left as it is. Choose another name.")


def run_options(scenario: Scenario) -> RunOptions:
    filters = {name: scenario.filter_keys(name) for name in scenario.filters}
    spacecraft = each_spacecraft(scenario)
    sources = (source for each in spacecraft for source in (each.truth, each.initial_state) if source)
    trajectories = dict.fromkeys(name for source in sources for name in source.file or ())
    return RunOptions(
        name=scenario.name,
        description=scenario.description,
        document=scenario.given(),
        filters=filters,
        hybrids=frozenset(name for name, keys in scenario.filters.items() if keys.switch),
        spacecraft=scenario.spacecraft.name,
        companions={
            name: CompanionOptions(keys.orbit, own.spacecraft.name, bool(own.truth))
            for (name, keys), own in zip(scenario.companions.items(), spacecraft[1:], strict=True)
        },
        transponder_delays_s=tuple(each.spacecraft.transponder_delay_s or 0.0 for each in spacecraft),
        seed=scenario.seed,
        duration_s=(scenario.duration_days or 0) * DAY_S,
        scored_from_day=scenario.report.from_day,
        predict_days=scenario.report.predict_days,
        on_divergence=scenario.alerts.on_divergence,
        silence_s=scenario.alerts.silence_s,
        trials=scenario.study.trials,
        step_sizes_s=tuple(step_sizes(scenario)),
        sweep=scenario.study.vary,
        group_count=group_count(scenario),
        tracking_files=tuple(scenario.tracking.file or ()),
        kernels=tuple(scenario.kernels or ()),
        has_truth=bool(scenario.truth or not scenario.tracking.file),
        keeps_station=bool(scenario.station_keeping),
        is_seeded=is_seeded(scenario),
        other_files=(*(scenario.kernels or ()), *trajectories),
    )


def scenario_of_filter(scenario: Scenario, name: str, keys: dict[str, Any]) -> dict[str, Any]:
    """A scenario that runs one filter with these keys, which may be a branch's, from the start."""
    document = {key: value for key, value in scenario.given().items() if key not in ("estimation", "filters")}
    return document | {"filters": {name.replace(".", "-"): keys}}


def lists_burns(document: dict[str, Any]) -> bool:
    """Whether a stored scenario gives any spacecraft a burn."""
    return any(each.get("burns") for each in (document, *(document.get("companions") or {}).values()))


def spacecraft_number(scenario: Scenario, name: str) -> int | None:
    return scenario.spacecraft_named(name)
