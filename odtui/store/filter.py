"""One filter of a stored run: its records, its events and its state. docs/run-store.md gives the format."""

import contextlib
import dataclasses
import functools
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array, converted
from odtui.estimation.companions import exchanged, exchanged_layout
from odtui.estimation.record import CUSTOM, KINDS, NOT_IN_FORMAT_1, SMOOTHED, Layout
from odtui.planning.options import lists_burns
from odtui.planning.plugins import custom_kind
from odtui.store.files import LineLog, RecordLog, dtype_from, plain, read_json, write_json
from odtui.store.folder import MANIFEST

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
        last = zlib.crc32(self.records.last().tobytes())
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
