"""A stored run: its data, and each filter's records, events and state. docs/run-store.md gives the format."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array, converted
from odtui.errors import InputError, suggest
from odtui.estimation.record import NOT_IN_FORMAT_1, SMOOTHED, Layout
from odtui.planning.options import RunOptions
from odtui.planning.problem import Dataset
from odtui.store.files import LineLog, RecordLog, dtype_from, file_size, read_json, truncate, write_json
from odtui.store.folder import Folder
from odtui.tracking.steps import STEP

RUNNING, PAUSED, STOPPED, FINISHED, FAILED = "running", "paused", "stopped", "finished", "failed"
_STEP_OF_FORMAT_1 = np.dtype(STEP.descr[:11])
INTERRUPTED = "interrupted"  # never stored: it is what `running` means when no process owns the run


@dataclasses.dataclass(frozen=True)
class State:
    status: str = RUNNING
    steps: int = 0
    cpu_s: float = 0.0
    message: str = ""
    held: bool = False  # by a divergence alert


class StoredFilter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.events = LineLog(path / "events.jsonl")
        self.iterations = LineLog(path / "iterations.jsonl")  # of a batch
        self.smoothed_path = path / "smoothed.npy"
        self.reload()

    @classmethod
    def create(cls, path: Path, name: str, segments: list[dict[str, Any]], **details: Any) -> "StoredFilter":
        path.mkdir(exist_ok=True)
        write_json(path / "filter.json", {"name": name, "lineage": segments, **details})
        return cls(path)

    def reload(self) -> None:
        self.details = read_json(self.path / "filter.json")
        self.name: str = self.details["name"]
        self.layout = Layout(*(tuple(self.details.get(key, ())) for key in ("states", "channels", "extras")))
        self.records = RecordLog(
            self.path / "records.bin",
            self.layout.dtype,
            dtype_from(self.details["record"]) if "record" in self.details else None,
        )

    @property
    def segments(self) -> list[dict[str, Any]]:
        """The first step of each stretch with settings of its own, and their scenario keys."""
        return list(self.details["lineage"])

    @property
    def keys(self) -> dict[str, Any]:
        return dict(self.segments[-1]["settings"])

    def describe(self, layout: Layout, thresholds: list[float]) -> None:
        """Say how the records are laid out, and at what entropies a hybrid switches."""
        facts: dict[str, Any] = {
            "states": list(layout.states),
            "channels": list(layout.channels),
            "entropy_thresholds": thresholds,
        }
        facts |= {"extras": list(layout.extras)} if layout.extras else {}
        if any(self.details.get(key) != value for key, value in facts.items()):
            stored = self.records.dtype if layout == self.layout else layout.dtype
            write_json(self.path / "filter.json", self.details | facts | {"record": stored.descr})
            self.reload()

    def state(self) -> State:
        state = State(**read_json(self.path / "state.json"))
        return State(cpu_s=state.cpu_s) if state.steps > len(self.records) else state  # records were lost

    def save(self, state: State) -> None:
        settled = state.status != RUNNING
        if settled and len(self.records):
            with self.records.path.open("rb") as file:
                os.fsync(file.fileno())
        write_json(self.path / "state.json", dataclasses.asdict(state), durable=settled)

    def cut(self, steps: int) -> None:
        if steps < len(self.records):
            self.smoothed_path.unlink(missing_ok=True)
        self.records.cut(steps)
        self.events.cut(steps)

    def smoothed(self) -> Array | None:
        """The smoothed records, unless the filter has gone on since they were made."""
        if read_json(self.path / "smoothed.json").get("steps") != len(self.records) or not self.smoothed_path.exists():
            return None
        return converted(np.load(self.smoothed_path, mmap_mode="r"), SMOOTHED, NOT_IN_FORMAT_1)

    def save_smoothed(self, smoothed: Array, steps: int) -> None:
        scratch = self.smoothed_path.with_suffix(f".{os.getpid()}.npy")
        np.save(scratch, smoothed)
        scratch.replace(self.smoothed_path)
        write_json(self.path / "smoothed.json", {"steps": steps})


class StoredRun(Folder):
    KIND = "run"

    @staticmethod
    def _write_initial_files(path: Path, options: RunOptions) -> None:
        for index, (name, keys) in enumerate(options.filters.items()):
            StoredFilter.create(path / f"filter-{index}", name, [{"from_step": 0, "settings": keys}])

    @property
    def follows(self) -> bool:
        return bool(self._manifest.get("follow"))

    def filter_path(self, index: int) -> Path:
        return self.path / f"filter-{index}"

    def filters(self, skip: int = 0) -> list[StoredFilter]:
        found: list[StoredFilter] = []
        while ((path := self.filter_path(skip + len(found))) / "filter.json").exists():
            found.append(StoredFilter(path))
        return found

    def filter(self, name: str) -> StoredFilter:
        filters = {stored.name: stored for stored in self.filters()}
        if name not in filters:
            raise InputError(f"{self.id}: there is no filter {name}. {suggest(name, filters)}")
        return filters[name]

    def states(self) -> list[State]:
        live = self.is_live  # asked first: an owner saves its last states before it lets go
        states = [stored.state() for stored in self.filters()]
        return [dataclasses.replace(s, status=INTERRUPTED) if s.status == RUNNING and not live else s for s in states]

    def warnings(self) -> list[str]:
        """What went wrong with its data while it ran."""
        return list(dict.fromkeys(event["text"] for event in self.log.entries() if event["kind"] == "warning"))

    def data_facts(self) -> dict[str, Any]:
        """The dataset without its steps, but with their number and span. Empty until there is data."""
        return read_json(self.path / "data.json")

    def dataset(self) -> Dataset | None:
        facts, path = self.data_facts(), self.path / "steps.bin"
        stored = dtype_from(facts["step"]) if "step" in facts else _STEP_OF_FORMAT_1
        if not facts or file_size(path) < facts["steps"] * stored.itemsize:
            return None
        facts["steps"] = converted(np.fromfile(path, stored, facts["steps"]), STEP)
        if "carriers" in facts:
            facts["carriers"] = tuple(facts["carriers"])
        return Dataset(
            **{field.name: facts[field.name] for field in dataclasses.fields(Dataset) if field.name in facts}
        )

    def save_dataset(self, dataset: Dataset, unchanged_steps: int = 0, **details: Any) -> None:
        path = self.path / "steps.bin"
        unchanged_steps *= "step" in self.data_facts()
        truncate(path, unchanged_steps * STEP.itemsize)
        with path.open("ab") as file:
            file.write(dataset.steps[unchanged_steps:].view(np.uint8).data)
            file.flush()
            os.fsync(file.fileno())
        facts = vars(dataset) | {"steps": len(dataset.steps), "step": STEP.descr, "duration_s": dataset.duration_s}
        write_json(self.path / "data.json", facts | details)
