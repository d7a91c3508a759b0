"""Follows tracking files while they grow.

Each change is read as a whole new file, and the filters go back to the first step that differs. So a late
measurement, or a corrected one, leads to just what the finished file would give.
"""

import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import converted
from odtui.errors import InputError
from odtui.formats.measurements import MEASUREMENT, TrackingFile, ground_stations
from odtui.planning.options import run_options
from odtui.planning.planner import Planner
from odtui.planning.problem import Dataset, Problem
from odtui.scenario.schema import Scenario

_POLL_S = 0.2
_REST_PER_READ = 4  # reading takes at most a fifth of the time, however long the file


def unchanged_steps(old: Dataset | None, new: Dataset) -> int:
    """How many steps at the start would give the same records."""
    if old is None or any(
        getattr(old, key) != getattr(new, key)
        for key in ("epoch_et_s", "start", "stations", "channels", "links", "carriers", "ends")
    ):
        return 0
    count = min(len(old.steps), len(new.steps))
    before, after = (steps[:count].view("u8").reshape(count, -1) for steps in (old.steps, new.steps))
    pairs = itertools.zip_longest(map(list, old.ramps), map(list, new.ramps))
    same_ramps = sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
    different = np.flatnonzero((before != after).any(axis=1) | (new.steps["ramps"][:count, 1] > same_ramps))
    return int(different[0]) if len(different) else count


class _FollowedFile:
    """One file, and what it held before it was replaced."""

    def __init__(self, path: Path, memory: Path, planner: Planner, warn: Callable[[str], None]) -> None:
        self._planner = planner
        self.path, self._memory, self._warn = path, memory, warn
        self._signature: tuple[int, ...] | None = None
        self.file = TrackingFile(path, "not yet known")
        self._known = TrackingFile(path, "remembered")
        if memory.exists():
            with np.load(memory) as kept:
                self._known.rows, self._known.stations = (
                    converted(kept["rows"], MEASUREMENT),
                    dict.fromkeys(kept["stations"].tolist(), 0),
                )
                self._known.ramps = {key[6:]: kept[key] for key in kept.files if key.startswith("ramps ")}

    def changed(self) -> bool:
        try:
            status = self.path.stat()
        except FileNotFoundError:  # for a moment, while it is being replaced
            return False
        signature, self._signature = self._signature, (status.st_ino, status.st_size, status.st_mtime_ns)
        return signature != self._signature

    def read(self) -> None:
        """The file rules from its first measurement on. Earlier ones that it no longer has are kept."""
        file, known = self._planner.read_tracking(self.path, self._warn), self._known
        rows = known.rows[known.rows["time_et_s"] < file.rows["time_et_s"].min(initial=np.inf)]
        if len(rows):
            names = list(known.stations)
            used = set(rows["station"].tolist()) | ground_stations(rows)
            index = [file.station_index(name, 0) if i in used else -1 for i, name in enumerate(names)]
            for column in ("station", "transmitter"):
                rows[column] = np.array([*index, -1])[rows[column]]
            for name, ramps in known.ramps.items():
                later = file.ramps.get(name, ramps[:0])
                earlier = ramps[ramps["start_et_s"] < later["start_et_s"].min(initial=np.inf)]
                file.ramps[name] = np.concatenate([earlier, later])
            if len(file.rows):
                self._warn(f"{self.path} was replaced; its {len(rows):,} earlier measurements are kept.")
            file.rows = np.concatenate([rows, file.rows])
        self.file = self._known = file
        scratch = self._memory.with_suffix(".part.npz")
        arrays: dict[str, Any] = {f"ramps {name}": ramps for name, ramps in file.ramps.items()}
        np.savez(scratch, rows=file.rows, stations=np.array(list(file.stations), str), **arrays)
        scratch.replace(self._memory)


class Follower:
    def __init__(self, scenario: Scenario, folder: Path, warn: Callable[[str], None]) -> None:
        self._planner, self._say, self._said = Planner(scenario), warn, set[str]()
        names = enumerate(run_options(scenario).tracking_files)
        self._files = [
            _FollowedFile(Path(name), folder / f"followed-{i}.npz", self._planner, self._warn) for i, name in names
        ]
        self.rest_s = _POLL_S

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)

    def poll(self) -> Problem | None:
        """A problem, if a file has changed. A fault in one is reported, and the run waits for it to be mended."""
        changed, began = [file for file in self._files if file.changed()], time.monotonic()
        self.rest_s = _POLL_S
        if not changed:
            return None
        problem = None
        for file in changed:
            try:
                file.read()
            except InputError as error:
                self._warn(f"{error} No new data is taken until that is mended.")
        try:
            problem = self._planner.plan([file.file for file in self._files], following=True)
        except InputError as error:
            self._warn(f"{error} No new data is taken until that is mended.")
        self.rest_s = max(_POLL_S, _REST_PER_READ * (time.monotonic() - began))
        return problem
