"""A stored study: one line for each trial of each filter at each step size."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from odtui.arrays import Array
from odtui.runs.files import LineLog
from odtui.runs.folder import Folder
from odtui.runs.store import FINISHED, INTERRUPTED, RUNNING, STOPPED
from odtui.scenario.loading import scenario_from
from odtui.scenario.schema import Scenario


def step_sizes(scenario: Scenario) -> list[float | None]:
    """None stands for the spacing of a data file."""
    return list(dict.fromkeys(scenario.study.steps_s)) if scenario.study.steps_s else [scenario.step_s]


def trial_scenario(scenario: Scenario, step_s: float | None, trial: int) -> Scenario:
    """The scenario whose run is one trial of a study."""
    return scenario.model_copy(update={"step_s": step_s, "seed": scenario.seed + trial})


class StoredStudy(Folder):
    KIND = "study"

    @staticmethod
    def _furnish(path: Path, scenario: Scenario) -> None:
        (path / "scenario.yaml").write_text(yaml.safe_dump(scenario.given(), sort_keys=False), encoding="utf-8")

    @cached_property
    def results(self) -> LineLog:
        return LineLog(self.path / "trials.jsonl")

    @property
    def notes(self) -> list[str]:
        return list(self._manifest["notes"])

    @property
    def trials(self) -> int:
        return self.scenario.study.trials

    @cached_property
    def groups(self) -> list[tuple[float | None, str]]:
        return [(step_s, name) for step_s in step_sizes(self.scenario) for name in self.scenario.filters]

    def is_of(self, scenario: Scenario) -> bool:
        return self.name == scenario.name and self.scenario.given() == scenario_from(scenario.given(), "").given()

    def read(self, offset: int = 0) -> Iterator[tuple[int, dict[str, Any], int]]:
        """Each result from `offset` on, with its group's index before it and the next offset after it."""
        index = {group: i for i, group in enumerate(self.groups)}
        return ((index[result["step_s"], result["filter"]], result, end) for result, end in self.results.read(offset))

    def done(self) -> Array:
        """Whether each group has each trial."""
        done = np.zeros((len(self.groups), self.trials), bool)
        for group, result, _ in self.read():
            done[group, result["trial"]] = True
        return done

    def progress(self) -> float:
        lines = self.results.path.read_bytes().count(b"\n") if self.results.path.exists() else 0
        return lines / (len(self.groups) * self.trials)

    def status(self) -> str:
        if self.is_live:
            return RUNNING
        return FINISHED if self.progress() >= 1 else STOPPED if self.activity().get("stopped") else INTERRUPTED
