"""Reads a stored run as it grows. The panels draw from this alone, whether the run is live, attached or replayed."""

import math
import time
from typing import Any

import numpy as np

from odtui.analysis.events import ALERT
from odtui.analysis.manoeuvres.stored import own_solved_burns
from odtui.analysis.scores import Scores
from odtui.arrays import Array, Struct
from odtui.store.alerts import SILENCE
from odtui.store.files import file_size
from odtui.store.filter import FINISHED, State, StoredFilter
from odtui.store.run import StoredRun
from odtui.tui.drawing.envelope import Envelope, Window
from odtui.tui.panels.residual_feed import ResidualFeed, Sample

_BLOCK = 2048
_MOST_UNDRAWN = 64


class FilterFeed:
    """One filter, as far as it has been read."""

    def __init__(self, stored: StoredFilter, from_day: float, whole: Window) -> None:
        self.stored = stored
        self.name = stored.name
        self.count = 0
        self.last: Array | None = None
        self.scores = Scores(from_day)
        self.events = list[dict[str, Any]]()
        self.unscored = Scores(0)  # for an NIS to show before scoring starts
        self.envelope = self._whole = Envelope(whole)
        self.smoothed: Envelope | None = None
        self.residuals: ResidualFeed | None = None  # only once they have been asked for
        self.iterations = list[dict[str, Any]]()
        self.warnings = list[str]()
        self.burns = list[dict[str, Any]]()  # that it has solved for
        self._findings_of: tuple[int, str] | None = None
        self._iterations_read = 0
        self._closer = self._whole  # the envelope that is wanted
        self._closer_done = 0  # how many records it has taken in
        self._events_read = self._smoothed_done = 0
        self._undrawn: list[Array] = []  # a filter that is not shown takes its records into the envelope in bulk
        self._smoothed_records: Array | None = None

    @property
    def latest_alert(self) -> dict[str, Any] | None:
        return next((event for event in reversed(self.events) if event["kind"] == ALERT), None)

    def read_findings(self, state: State, is_followed: bool) -> None:
        """Read the warnings and the solved burns, if they may have changed."""
        if is_followed or self._findings_of != (state.steps, state.status):
            self._findings_of = (state.steps, state.status)
            self.warnings = self.stored.saved_warnings()
            self.burns = own_solved_burns(self.stored)

    def record(self, step: int | None) -> Array | None:
        """The record of a step, or the last if the filter has not got so far."""
        if step is not None and step < self.count and len(found := self.stored.records.read(step, step + 1)):
            return found[0]
        return self.last

    def active_kind(self, row: Struct, step: int | None) -> str:
        """The kind of filter that made `row`, which is the `record` of this step."""
        return str(self.stored.active_kinds(np.atleast_1d(row), self.count - 1 if step is None else step)[0])

    def is_outdated(self, whole: Window, until_s: float) -> bool:
        """Whether what was read has since been rewritten, or lies beyond a replay's clock."""
        if self._whole.window != whole:
            return True
        if self.last is None:
            return False
        now = self.stored.records.read(self.count - 1, self.count)
        return bool(not len(now) or now["checksum"][0] != self.last["checksum"] or self.last["time_s"] > until_s)

    def read(self, until_s: float) -> bool:
        """Take in one block of new records, and say whether there was any."""
        if not self.count and file_size(self.stored.records.path):
            self.stored.reload()  # the layout is written just before the first record
        if not self.count and (found := list(self.stored.iterations.read(self._iterations_read))):
            self.iterations += [each for each, _ in found]
            self._iterations_read = found[-1][1]
            return True
        records = self.stored.records.read(self.count, self.count + _BLOCK)
        records = records[: records["time_s"].searchsorted(until_s, "right")]
        if not len(records):
            return False
        self.count = self.count + len(records)
        self.last = records[-1:].copy()[0]
        self.scores.add(records)
        if not self.scores.sums["nis_scalars"]:
            self.unscored.add(records)
        self._undrawn.append(records)
        if sum(map(len, self._undrawn)) >= _BLOCK or len(self._undrawn) > _MOST_UNDRAWN:
            self._catch_up()
        for event, offset in self.stored.events.read(self._events_read):
            if event["step"] >= self.count:
                break
            self.events.append(event)
            self._events_read = offset
        return True

    def _catch_up(self) -> None:
        """Take the records that wait into the envelope of the whole run."""
        if not self._undrawn:
            return
        records = self._undrawn[0] if len(self._undrawn) == 1 else np.concatenate(self._undrawn)
        self._whole.add(records, self.stored.layout)
        self._undrawn = []

    def look(self, window: Window, station: int | None) -> bool:
        """Do one block's work towards an envelope of this window, and say whether there was any."""
        self._catch_up()
        if (self._closer.window, self._closer.station) != (window, station):
            whole = (window, station) == (self._whole.window, None)
            self._closer = self._whole if whole else Envelope(window, station)
            self._closer_done = max(self.stored.records.steps_until(window[0]) - 1, 0)
            self.smoothed = None
        if self._closer is not self._whole and self._closer_done < self.count:
            records = self.stored.records.read(self._closer_done, min(self._closer_done + _BLOCK, self.count))
            self._closer.add(records, self.stored.layout)
            past = not len(records) or records["time_s"][-1] > window[1]
            self._closer_done = self.count if past else self._closer_done + len(records)
            if self._closer_done < self.count:
                return True
        changed = self.envelope is not self._closer
        self.envelope = self._closer
        return self._look_smoothed(window) or changed

    def read_residuals(self, stations: list[str], sample: Sample) -> bool:
        if self.count and (self.residuals is None or self.residuals.sample != sample):
            self.residuals = ResidualFeed(self.stored, stations, sample)
        return self.residuals is not None and self.residuals.read(self.count)

    def _look_smoothed(self, window: Window) -> bool:
        if self.count != len(self.stored.records):
            self.smoothed = None
            return False
        if self.smoothed is None:
            self._smoothed_records = self.stored.smoothed()
            self._smoothed_done = 0
        if self._smoothed_records is None or self._smoothed_done >= len(self._smoothed_records):
            return False
        self.smoothed = self.smoothed or Envelope(window)
        self.smoothed.add(self._smoothed_records[self._smoothed_done : self._smoothed_done + 4 * _BLOCK])
        self._smoothed_done += 4 * _BLOCK
        return True


class Feed:
    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self.filters: list[FilterFeed] = []
        self.states: list[State] = []
        self.facts: dict[str, Any] = {}
        self.activity: dict[str, Any] = {}
        self.notes: list[dict[str, Any]] = []  # the events of the whole run
        self.whole: Window = (0.0, 1.0)
        self.behind = False
        self._notes_read = 0

    @property
    def finished(self) -> bool:
        return all(state.status == FINISHED for state in self.states)

    @property
    def is_silent(self) -> bool:
        """Whether an alert says that data has stopped coming, and none has come since."""
        if self.finished:
            return False
        arrived_unix_s = self.facts.get("arrived_unix_s")
        return any(note.get("cause") == SILENCE and note["last_data_unix_s"] == arrived_unix_s for note in self.notes)

    def turn_to(self, spacecraft: str | None) -> None:
        """Read the run afresh, with this companion in the first spacecraft's place."""
        self.run = self.run.of_spacecraft(spacecraft)
        filters = self.run.filters()[: len(self.filters)]
        self.filters = [FilterFeed(stored, self.run.options.scored_from_day, self.whole) for stored in filters]

    def refresh(self, own_states: list[State], until_s: float = math.inf) -> bool:
        """Read the small files, and say whether anything changed. `own_states` are those of workers in this process."""
        before = self._snapshot()
        self.facts = self.run.data_facts()
        self.activity = self.run.activity()
        duration_s = max(self.facts.get("duration_s", 0.0), 1.0)
        if not self.facts.get("growing"):
            self.whole = (0.0, duration_s)
        elif not self.whole[1] / 2 < duration_s <= self.whole[1]:
            self.whole = (0.0, 1.5 * duration_s)  # with room to grow
        for note, offset in self.run.log.read(self._notes_read):
            self.notes.append(note)
            self._notes_read = offset
        from_day = self.run.options.scored_from_day
        self.filters += [FilterFeed(stored, from_day, self.whole) for stored in self.run.filters(len(self.filters))]
        for index, filter_feed in enumerate(self.filters):
            if filter_feed.is_outdated(self.whole, until_s):
                self.filters[index] = FilterFeed(filter_feed.stored, from_day, self.whole)
        self.states = own_states if len(own_states) == len(self.filters) else self.run.states()[: len(self.filters)]
        for filter_feed, state in zip(self.filters, self.states, strict=False):
            filter_feed.read_findings(state, bool(self.facts.get("growing")))
        return before != self._snapshot()

    def _snapshot(self) -> tuple[Any, ...]:
        """All that a refresh can change on the screen."""
        counts = [(each.count, each.warnings, each.burns) for each in self.filters]
        return self.states, self.facts, self.activity, len(self.notes), counts

    def read(
        self,
        budget_s: float,
        until_s: float,
        window: Window | None,
        station: int | None,
        shown: list[int],
        residuals: str | None,
    ) -> bool:
        """Read records for about so long, the filters in `shown` first. Returns whether there were any.

        The first of those also gets its residuals of one kind, if that is given.
        """
        deadline = time.monotonic() + budget_s
        changed = False
        self.behind = True
        window = window or self.whole
        stations = self.facts.get("stations", [])
        hidden = [index for index in range(len(self.filters)) if index not in shown]
        for index in [*shown, *hidden]:
            filter_feed = self.filters[index]
            sample = Sample(residuals, window, station) if residuals and index == shown[0] else None
            while (
                (index in shown and filter_feed.look(window, station))
                or filter_feed.read(until_s)
                or (sample and filter_feed.read_residuals(stations, sample))
            ):
                changed = True
                if time.monotonic() > deadline:
                    return True
        self.behind = False
        return changed
