"""A stored study: one line for each trial of each filter at each step size, in each variant."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from odtui.arrays import Array
from odtui.planning.options import RunOptions, run_options
from odtui.planning.studies import Variant, step_sizes, variants
from odtui.scenario.loading import scenario_from
from odtui.scenario.schema import Scenario
from odtui.store.files import LineLog
from odtui.store.filter import FINISHED, INTERRUPTED, RUNNING, STOPPED
from odtui.store.folder import Folder


class GroupKey(NamedTuple):
    variant: int
    step_s: float | None
    filter: str


class StoredStudy(Folder):
    KIND = "study"

    @staticmethod
    def _options_of_each_run(scenario: Scenario) -> list[RunOptions]:
        return [run_options(variant.scenario) for variant in variants(scenario)]

    @staticmethod
    def _write_initial_files(path: Path, options: RunOptions) -> None:
        (path / "scenario.yaml").write_text(yaml.safe_dump(options.document, sort_keys=False), encoding="utf-8")

    @cached_property
    def results(self) -> LineLog:
        return LineLog(self.path / "trials.jsonl")

    @property
    def notes(self) -> list[str]:
        return list(self._manifest["notes"])

    @property
    def trials(self) -> int:
        return self.options.trials

    @cached_property
    def variants(self) -> list[Variant]:
        return variants(self.scenario)

    @cached_property
    def groups(self) -> list[GroupKey]:
        return [
            GroupKey(index, step_s, name)
            for index, variant in enumerate(self.variants)
            for step_s in step_sizes(variant.scenario)
            for name in self.options.filters
        ]

    def is_of(self, scenario: Scenario) -> bool:
        options = run_options(scenario)
        return (
            self.name == options.name
            and self.options.document == run_options(scenario_from(options.document, "")).document
        )

    def read(self, offset: int = 0) -> Iterator[tuple[int, dict[str, Any], int]]:
        """Each result from `offset` on, with its group's index before it and the next offset after it."""
        index = {group: i for i, group in enumerate(self.groups)}
        for result, end in self.results.read(offset):
            variant = result.get("variant", 0)  # formats 1 and 2 had no sweeps
            yield index[GroupKey(variant, result["step_s"], result["filter"])], result, end

    def done(self) -> Array:
        """Whether each group has each trial."""
        done = np.zeros((len(self.groups), self.trials), bool)
        for group, result, _ in self.read():
            done[group, result["trial"]] = True
        return done

    def progress(self) -> float:
        lines = self.results.path.read_bytes().count(b"\n") if self.results.path.exists() else 0
        return lines / (self.options.group_count * self.trials)

    def status(self, results: int | None = None) -> str:
        """The study's status. Whoever has counted the `results` may give their number, to spare a count."""
        if self.is_live:
            return RUNNING
        done = self.progress() >= 1 if results is None else results >= self.options.group_count * self.trials
        if done:
            return FINISHED
        return STOPPED if self.activity().get("stopped") else INTERRUPTED
