"""A stored run: its data, and each filter's records, events and state. docs/run-store.md gives the format."""

import contextlib
import dataclasses
import functools
import math
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array, converted
from odtui.building.problem import Dataset
from odtui.errors import InputError, suggest
from odtui.estimation.companions import exchanged, exchanged_layout
from odtui.estimation.record import CUSTOM, KINDS, NOT_IN_FORMAT_1, SMOOTHED, Layout
from odtui.planning.drafts.draft import FitRequest
from odtui.planning.options import RunOptions, lists_burns, run_options, spacecraft_number
from odtui.planning.plugins import custom_kind
from odtui.scenario.schema import Scenario
from odtui.store.files import LineLog, RecordLog, dtype_from, file_size, plain, read_json, truncate, write_json
from odtui.store.folder import MANIFEST, Folder
from odtui.store.old_steps import STEP_OF_FORMAT_1, in_current_layout
from odtui.tracking.steps import STEP

RUNNING, PAUSED, STOPPED, FINISHED, FAILED = "running", "paused", "stopped", "finished", "failed"
INTERRUPTED = "interrupted"  # never stored: it is what `running` means when no process owns the run


@dataclasses.dataclass(frozen=True)
class State:
    status: str = RUNNING
    steps: int = 0
    cpu_s: float = 0.0
    message: str = ""
    held: bool = False  # by a divergence alert


class _ExchangedLog(RecordLog):
    """Reads the records with a companion in the first spacecraft's place."""

    def __init__(self, log: RecordLog, layout: Layout, spacecraft: int) -> None:
        super().__init__(log.path, layout.dtype, log.dtype)
        self._layout = layout
        self._spacecraft = spacecraft

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        return exchanged(super().read(start, stop), self._layout, self._spacecraft)


class StoredFilter:
    def __init__(self, path: Path, spacecraft: int = 0, first_name: str = "") -> None:
        """With a companion's number, it is only for reading: that spacecraft and the first have changed places."""
        self.path = path
        self.spacecraft = spacecraft
        self._first_name = first_name
        self.events = LineLog(path / "events.jsonl")
        self.iterations = LineLog(path / "iterations.jsonl")  # of a batch
        self.reload()

    @classmethod
    def create(cls, path: Path, name: str, segments: list[dict[str, Any]], **details: Any) -> "StoredFilter":
        path.mkdir(exist_ok=True)
        write_json(path / "filter.json", {"name": name, "lineage": segments, **details})
        return cls(path)

    def reload(self) -> None:
        self.details = read_json(self.path / "filter.json")
        self.name: str = self.details["name"]
        self.layout = Layout(
            *(tuple(self.details.get(key, ())) for key in ("states", "channels", "extras", "companions"))
        )
        self.records = RecordLog(
            self.path / "records.bin",
            self.layout.dtype,
            dtype_from(self.details["record"]) if "record" in self.details else None,
        )
        self.is_known = bool(self.layout.companions) and self.layout.orbit_at(self.spacecraft) is None
        if self.spacecraft and self.layout.companions:
            self.records = _ExchangedLog(self.records, self.layout, self.spacecraft)
            self.layout = exchanged_layout(self.layout, self.spacecraft, self._first_name)

    def of_spacecraft(self, spacecraft: int, first_name: str = "") -> "StoredFilter":
        return self if spacecraft == self.spacecraft else StoredFilter(self.path, spacecraft, first_name)

    @property
    def segments(self) -> list[dict[str, Any]]:
        """The first step of each stretch with settings of its own, and their scenario keys."""
        if not self._took_burns_as_noise:
            return list(self.details["lineage"])
        return [part | {"settings": {"solve_burns": False} | part["settings"]} for part in self.details["lineage"]]

    @functools.cached_property
    def _took_burns_as_noise(self) -> bool:
        """Whether the run is of format 1 or 2, whose records have no states of burns, and has any burn."""
        manifest = read_json(self.path.parent / MANIFEST)
        return manifest.get("format_version", 3) < 3 and lists_burns(manifest["scenario"])

    @property
    def keys(self) -> dict[str, Any]:
        return dict(self.segments[-1]["settings"])

    def active_kinds(self, records: Array, first_step: int) -> Array:
        """The kind of filter that made each of some consecutive records. A user's own goes by its name."""
        kinds = records["active"].astype(int)
        names = np.array([*KINDS, "custom"], object)[kinds]
        for part in self.segments:
            if name := custom_kind(part["settings"]):
                own = slice(max(part["from_step"] - first_step, 0), None)
                names[own][kinds[own] == CUSTOM] = name
        return names.astype(str)

    def describe(self, layout: Layout, thresholds: list[float]) -> None:
        """Say how the records are laid out, and at what entropies a hybrid switches."""
        facts: dict[str, Any] = {
            "states": list(layout.states),
            "channels": list(layout.channels),
            "entropy_thresholds": thresholds,
        }
        if layout.extras:
            facts["extras"] = list(layout.extras)
        if layout.companions:
            facts["companions"] = list(layout.companions)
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
            for path in self.path.glob("smoothed*.npy"):
                path.unlink()
        self.records.cut(steps)
        self.events.cut(steps)

    def solved_burns(self) -> list[dict[str, Any]]:
        """Of every spacecraft, as they stood when the filter was last saved."""
        return list(read_json(self.path / "burns.json").get("burns", ()))

    def save_solved_burns(self, burns: list[dict[str, Any]]) -> None:
        write_json(self.path / "burns.json", {"burns": burns})

    def saved_warnings(self) -> list[str]:
        """For the monitor: as they stood when the filter last came to the end of its data."""
        saved = read_json(self.path / "warnings.json")
        return list(saved["warnings"]) if saved and saved["steps"] <= len(self.records) else []

    def save_warnings(self, warnings: list[str], steps: int) -> None:
        write_json(self.path / "warnings.json", {"warnings": warnings, "steps": steps})

    def remembered(self, name: str, work_out: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """What follows from the last record. It is worked out again only when that has changed."""
        path = self.path / f"{name}-{self.spacecraft}.json"
        last = zlib.crc32(self.records.read(len(self.records) - 1).tobytes())
        known = read_json(path)
        if known.get("last_record") != last:
            known = {"last_record": last, "found": plain(work_out())}
            with contextlib.suppress(OSError):  # a run that is only read keeps nothing
                write_json(path, known)
        return dict(known["found"])

    def _smoothed_path(self, spacecraft: int) -> Path:
        return self.path / (f"smoothed-{spacecraft}.npy" if spacecraft else "smoothed.npy")

    def smoothed(self) -> Array | None:
        """The smoothed records, unless the filter has gone on since they were made."""
        path = self._smoothed_path(self.spacecraft)
        if read_json(self.path / "smoothed.json").get("steps") != len(self.records) or not path.exists():
            return None
        return converted(np.load(path, mmap_mode="r"), SMOOTHED, NOT_IN_FORMAT_1)

    def save_smoothed(self, smoothed: Array, steps: int) -> None:
        """Store the smoothed records of every spacecraft."""
        for spacecraft, own in enumerate(smoothed):
            np.save(scratch := self.path / f"scratch-{os.getpid()}.npy", own)
            scratch.replace(self._smoothed_path(spacecraft))
        write_json(self.path / "smoothed.json", {"steps": steps})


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
