"""Follows tracking files while they grow.

What is added is planned together with the last stretch before it, and spliced on where the two agree; if they do
not, it is planned with all the rest. Any other change is read as a whole new file, and so is a file that has gone
quiet. The filters go back to the first step that differs, so a late measurement, or a corrected one, leads to
just what the finished file would give.
"""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from odtui.building.problem import Dataset
from odtui.building.simulation import simulate
from odtui.errors import InputError
from odtui.formats.growing import wording
from odtui.planning.options import run_options
from odtui.planning.planner import Planner
from odtui.running.following.followed_file import FollowedFile
from odtui.running.following.splicing import spliced
from odtui.scenario.schema import Scenario

_POLL_S = 0.2
_REST_PER_READ = 4  # reading takes at most a fifth of the time, however long the file
_STRETCH_S = 7200.0  # what is planned again, within the two bounds below
_LEAST_STRETCH_STEPS = 8
_MOST_STRETCH_STEPS = 1000
_QUIET_S = 5.0  # a file is quiet after so long,
_QUIET_WAITS = 3  # and so many times its longest recent wait


class Follower:
    def __init__(self, scenario: Scenario, folder: Path, warn: Callable[[str], None]) -> None:
        self._planner = Planner(scenario)
        self._say = warn
        self._said: set[str] = set()
        self._files = [
            FollowedFile(self._planner.growing_file(Path(name), self._warn), folder / f"followed-{i}.npz", self._warn)
            for i, name in enumerate(run_options(scenario).tracking_files)
        ]
        self._dataset: Dataset | None = None
        self._seam = 0
        self._noted: set[str] = set()
        self._is_in_pieces = False
        self._changes_s = deque[float](maxlen=20)
        self.rest_s = _POLL_S

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)

    def poll(self) -> tuple[Dataset, int] | None:
        """If a file has changed: the data, and how many of its steps are known to be as they were."""
        changed = [file for file in self._files if file.changed()]
        began = time.monotonic()
        self.rest_s = _POLL_S
        if changed:
            self._changes_s.append(began)
        elif not self._is_in_pieces or began < self._changes_s[-1] + self._quiet_s:
            return None
        if changed and (extended := self._extended(changed)):
            self._dataset, known = extended
        else:
            self._dataset = self._read_whole()
            known = 0
        if self._dataset:
            self._choose_seam(self._dataset)
        self.rest_s = max(_POLL_S, _REST_PER_READ * (time.monotonic() - began))
        return (self._dataset, known) if self._dataset else None

    @property
    def _quiet_s(self) -> float:
        return max(_QUIET_S, _QUIET_WAITS * np.diff(self._changes_s).max(initial=0))

    def _plan(self) -> Dataset | None:
        problem = self._planner.plan([file.file for file in self._files], following=True)
        return simulate(problem) if problem else None

    def _read_whole(self) -> Dataset | None:
        """Plan from the whole of every file. A fault in one is reported, and the run waits for it to be mended."""
        self._is_in_pieces = False
        for file in self._files:
            try:
                file.read_whole()
            except InputError as error:
                self._warn(f"{error} No new data is taken until that is mended.")
        try:
            dataset = self._plan()
        except InputError as error:
            self._warn(f"{error} No new data is taken until that is mended.")
            return None
        self._noted.update(map(wording, dataset.notes if dataset else ()))
        return dataset

    def _extended(self, changed: list[FollowedFile]) -> tuple[Dataset | None, int] | None:
        """The data with what was added, and how many of its steps are as they were.

        None if the files must be read whole, which tells of any fault by its true line.
        """
        old = self._dataset
        if not old or not self._seam:
            return None
        self._is_in_pieces = True
        seam_et_s = old.epoch_et_s + old.steps["time_s"][self._seam]
        try:
            firsts_et_s = [file.read_added() for file in changed]
            earliest = [time_et_s for time_et_s in firsts_et_s if time_et_s is not None]
            if len(earliest) < len(changed):
                return None
            if min(earliest) > seam_et_s + 1 and (longer := self._with_new_tail(old)):
                return longer, self._seam
            for file in self._files:
                file.recall()
            dataset = self._plan()
        except InputError:
            return None
        return (dataset, 0) if dataset and dataset.growing else None

    def _with_new_tail(self, old: Dataset) -> Dataset | None:
        """Plan the last stretch again and splice it on. None if it brings a new note, or does not agree at the seam."""
        tail = self._plan()
        if not tail:
            return None
        if news := set(map(wording, tail.notes)) - self._noted:
            self._noted |= news
            return None
        return spliced(old, tail, self._seam)

    def _choose_seam(self, dataset: Dataset) -> None:
        """Put the seam in the middle of the last stretch, and forget the measurements before that stretch."""
        times_s = dataset.steps["time_s"][-_MOST_STRETCH_STEPS:]
        recent_steps = int((times_s >= times_s[-1] - _STRETCH_S).sum())
        times_s = times_s[-max(recent_steps, _LEAST_STRETCH_STEPS) :]
        start = len(dataset.steps) - len(times_s)
        middle = int(np.searchsorted(times_s, times_s[len(times_s) // 2]))
        self._seam = 0
        if start and middle:
            self._seam = start + middle
            for file in self._files:
                file.forget_before(dataset.epoch_et_s + times_s[0])
