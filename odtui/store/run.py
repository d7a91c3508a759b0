"""A stored run: its scenario, its data and its filters. docs/run-store.md gives the format."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from odtui.building.problem import Dataset
from odtui.errors import InputError, suggest
from odtui.planning.drafts.draft import FitRequest
from odtui.planning.options import RunOptions, run_options, spacecraft_number
from odtui.scenario.schema import Scenario
from odtui.store.files import dtype_from, file_size, plain, read_json, truncate, write_json
from odtui.store.filter import INTERRUPTED, RUNNING, State, StoredFilter
from odtui.store.folder import MANIFEST, Folder
from odtui.store.old_steps import STEP_OF_FORMAT_1, in_current_layout
from odtui.tracking.steps import STEP


class StoredRun(Folder):
    KIND = "run"
    spacecraft = 0  # the one that stands first in its filters' records
    _first_name = ""  # of the one whose place it took

    def __init__(self, path: Path) -> None:
        had_data = (path / "data.json").exists()  # asked first, since a fit's scenario is stored before its data
        super().__init__(path)
        self._may_have_a_draft = "fit" in self._manifest and not had_data

    @staticmethod
    def _write_initial_files(path: Path, options: RunOptions) -> None:
        for index, (name, keys) in enumerate(options.filters.items()):
            StoredFilter.create(path / f"filter-{index}", name, [{"from_step": 0, "settings": keys}])

    @property
    def fit_request(self) -> FitRequest | None:
        return FitRequest(**self._manifest["fit"]) if "fit" in self._manifest else None

    @property
    def is_drafting(self) -> bool:
        """Whether `odtui fit` has yet to complete its scenario."""
        return self._may_have_a_draft and not self.data_facts()

    def choices(self) -> dict[str, Any]:
        """The `stage`, `rows` and `doubts` of `odtui fit`. Empty for any other run."""
        return read_json(self.path / "choices.json")

    def save_choices(self, stage: str, rows: list[dict[str, Any]], doubts: list[str]) -> None:
        write_json(self.path / "choices.json", {"stage": stage, "rows": rows, "doubts": doubts})

    def adopt(self, scenario: Scenario) -> None:
        """Store the scenario that a fit has completed, in place of its draft."""
        options = run_options(scenario)
        self._write_initial_files(self.path, options)
        write_json(self.path / MANIFEST, self._manifest | {"scenario": options.document})
        self._read_manifest_again()

    @property
    def follows(self) -> bool:
        return bool(self._manifest.get("follow"))

    def of_spacecraft(self, name: str | None) -> "StoredRun":
        """The run for reading, with a companion's records, name and truth in place of the first spacecraft's."""
        run = StoredRun(self.path)
        options = run.options
        if name is None or (index := spacecraft_number(run.scenario, name)) == 0:
            return run
        if index is None:
            raise InputError(
                f"{self.id}: there is no spacecraft {name}. {suggest(name, [options.spacecraft, *options.companions])}"
            )
        own = list(options.companions.values())[index - 1]
        run.spacecraft = index
        run._first_name = options.spacecraft
        run.options = dataclasses.replace(options, spacecraft=own.spacecraft, has_truth=own.has_truth)
        return run

    def _filter_numbers(self) -> list[int]:
        """The numbers of the filters' folders, in order. A deleted branch leaves a gap."""
        names = (path.parent.name.removeprefix("filter-") for path in self.path.glob("filter-*/filter.json"))
        return sorted(int(name) for name in names if name.isdecimal())

    def next_filter_path(self) -> Path:
        return self.path / f"filter-{self._filter_numbers()[-1] + 1}"

    def filters(self, skip: int = 0) -> list[StoredFilter]:
        return [
            StoredFilter(self.path / f"filter-{number}", self.spacecraft, self._first_name)
            for number in self._filter_numbers()[skip:]
        ]

    def filter(self, name: str) -> StoredFilter:
        filters = {stored.name: stored for stored in self.filters()}
        if name not in filters:
            raise InputError(f"{self.id}: there is no filter {name}. {suggest(name, filters)}")
        return filters[name]

    def states(self) -> list[State]:
        live = self.is_live  # asked first: an owner saves its last states before it lets go
        states = [stored.state() for stored in self.filters()]
        return [dataclasses.replace(s, status=INTERRUPTED) if s.status == RUNNING and not live else s for s in states]

    def has_obeyed(self) -> bool:
        """Whether the filters' states show the effect of every command that has been sent."""
        return not self.is_live or self.activity().get("obeyed", 0) >= file_size(self.commands.path)

    def is_at_rest(self) -> bool:
        """Whether it has ended, or can do no more until an alert is answered."""
        if not self.is_live:
            return True
        if not self.has_obeyed():
            return False
        states = self.states()
        return any(state.held for state in states) and all(state.status != RUNNING for state in states)

    def warnings(self) -> list[str]:
        """What went wrong while it ran, other than in a filter."""
        troubles = (event for event in self.log.entries() if event["kind"] in ("warning", "alert"))
        return list(dict.fromkeys(event["text"] for event in troubles))

    def data_facts(self) -> dict[str, Any]:
        """The dataset without its steps, but with their number and span. Empty until there is data."""
        facts = read_json(self.path / "data.json")
        if facts and self._may_have_a_draft:  # the data goes with the completed scenario
            self._read_manifest_again()
            self._may_have_a_draft = False
        return facts

    def dataset(self) -> Dataset | None:
        facts = self.data_facts()
        steps_path = self.path / "steps.bin"
        stored = dtype_from(facts["step"]) if "step" in facts else STEP_OF_FORMAT_1
        if not facts or file_size(steps_path) < facts["steps"] * stored.itemsize:
            return None
        facts["steps"] = in_current_layout(np.fromfile(steps_path, stored, facts["steps"]))
        if companions := len(facts.get("spacecraft", ())[1:]):
            shape = (len(facts["steps"]), companions, 6)
            truth_path = self.path / "companions.bin"
            if file_size(truth_path) < 8 * math.prod(shape):
                return None
            facts["companion_truth"] = np.fromfile(truth_path, "<f8", math.prod(shape)).reshape(shape)
        if "carriers" in facts:
            facts["carriers"] = tuple(facts["carriers"])
        return Dataset(
            **{field.name: facts[field.name] for field in dataclasses.fields(Dataset) if field.name in facts}
        )

    def save_dataset(self, dataset: Dataset, unchanged_steps: int = 0, **details: Any) -> None:
        if self.data_facts().get("step") != plain(STEP.descr):  # stored in another layout, so all are written anew
            unchanged_steps = 0
        facts = vars(dataset) | {"steps": len(dataset.steps), "step": STEP.descr, "duration_s": dataset.duration_s}
        for name, table in (("steps.bin", dataset.steps), ("companions.bin", dataset.companion_truth)):
            if table is not None:
                truncate(self.path / name, table[:unchanged_steps].nbytes)
                with (self.path / name).open("ab") as file:
                    file.write(np.ascontiguousarray(table[unchanged_steps:]).data)
                    file.flush()
                    os.fsync(file.fileno())
        del facts["companion_truth"]
        write_json(self.path / "data.json", facts | details)
