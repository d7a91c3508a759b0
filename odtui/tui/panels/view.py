"""What the user has chosen to look at, and the ways to move about in it."""

import math
import time
from dataclasses import dataclass, field

from odtui.analysis import events
from odtui.analysis.residuals import POST_FIT
from odtui.arrays import Array
from odtui.store.filter import FAILED, INTERRUPTED, PAUSED, RUNNING, STOPPED, State
from odtui.tracking.channels import OBSERVABLES, are_of_links
from odtui.tui.drawing.envelope import Window
from odtui.tui.drawing.time_axis import TimeAxis, utc_text
from odtui.tui.panels.data_feed import Feed, FilterFeed

PAGES = ("overview", "residuals", "state", "station_keeping")
_CURSOR_STOPS = 60  # across the window
_NARROWEST_S = 10.0


@dataclass
class Replay:
    """A clock that uncovers stored records."""

    speed: float
    paused: bool = False
    now_s: float = 0.0
    _wall_s: float = field(default_factory=time.monotonic)

    def tick(self) -> float:
        """Advance the clock by the wall time since the last tick, and return the mission time."""
        wall_s = time.monotonic()
        elapsed_s = wall_s - self._wall_s
        self._wall_s = wall_s
        if not self.paused:
            self.now_s += math.inf if self.speed == math.inf else elapsed_s * self.speed
        return self.now_s


@dataclass
class View:
    feed: Feed
    selected: int = 0
    cursor: int | None = None  # a step, which all filters share; None follows the newest
    window: Window | None = None  # None is the whole run
    overlay: bool = False
    channel: int | None = None  # whose innovations are shown in its own unit; None shows all in σ
    station: int | None = None
    rotating: bool = True
    plane: int = 0
    compact: bool = False
    replay: Replay | None = None
    page: str = PAGES[0]
    residuals: str = POST_FIT
    parameter: int = 0  # whose history is shown
    mark_s: float | None = None  # one end of a span to edit; the cursor is the other
    passes: bool = False  # whether their beginnings are among the events
    in_utc: bool = False  # whether the time axes are; otherwise they are in days from the epoch

    @property
    def has_truth(self) -> bool:
        return self.feed.run.options.has_truth

    @property
    def spacecraft(self) -> list[str]:
        """The spacecraft's names as the records order them, the selected one first. Empty if there is only one."""
        names = list(self.feed.facts.get("spacecraft", ()))
        selected = self.feed.run.spacecraft
        if names:
            names[0], names[selected] = names[selected], names[0]
        return names

    @property
    def pages(self) -> tuple[str, ...]:
        """The pages that this run has. They follow from its scenario, so they are the same before its first step."""
        run = self.feed.run
        keeps_station = run.options.keeps_station and run.spacecraft == 0  # no companion does
        return PAGES if keeps_station else PAGES[:-1]

    @property
    def channels(self) -> list[str]:
        """The types of measurement. They are the data's, so a filter that has made no step has them too."""
        return list(self.feed.facts.get("channels", ()))

    @property
    def residuals_shown(self) -> str | None:
        """The kind of residuals on the screen, if any are."""
        if self.page == "residuals" or (self.page == "overview" and not self.has_truth):
            return self.residuals
        return None

    def unit(self, channel: str) -> tuple[str, float]:
        """What a type's residuals are shown in, and how many of that make one of the engine's."""
        return OBSERVABLES[channel].shown(self.feed.facts.get("doppler_hz_per_km_s") or 0.0)

    @property
    def filter_feed(self) -> FilterFeed:
        return self.feed.filters[self.selected]

    @property
    def state(self) -> State:
        return self.feed.states[self.selected]

    @property
    def to_resume(self) -> list[int]:
        """The filters that the space bar would resume. Stopped or held ones count only if no other waits."""
        states = self.feed.states
        if self.state.status == FAILED or (self.state.held and self.state.status == PAUSED):
            return [self.selected]
        if any(state.status == RUNNING for state in states):
            return []
        for statuses in ((PAUSED, INTERRUPTED), (STOPPED,)):
            if found := [i for i, state in enumerate(states) if state.status in statuses and not state.held]:
                return found
        return [self.selected] if self.state.held else []

    @property
    def shown(self) -> list[int]:
        """The filters to draw. The selected one is last, so that it is drawn on top."""
        if not self.overlay:
            return [self.selected]
        others = [index for index in range(len(self.feed.filters)) if index != self.selected]
        return [*others, self.selected]

    @property
    def stations(self) -> list[str]:
        """The stations' names. There are none where the state is measured directly."""
        return list(self.feed.facts["stations"]) if are_of_links(self.channels) else []

    @property
    def step(self) -> int:
        """The step at the cursor, or else the newest."""
        newest = self.filter_feed.count - 1
        return newest if self.cursor is None else min(newest, self.cursor)

    @property
    def record(self) -> Array | None:
        return self.filter_feed.record(self.cursor)

    @property
    def time_s(self) -> float:
        return 0.0 if (record := self.record) is None else float(record["time_s"])

    @property
    def time_axis(self) -> TimeAxis:
        epoch_et_s = self.feed.facts.get("epoch_et_s") if self.in_utc else None
        return TimeAxis(epoch_et_s, None if self.cursor is None else self.time_s, self.mark_s)

    def utc(self, time_s: float) -> str:
        """A time of the run, as in 2024-01-31 12:00:00."""
        return utc_text(self.feed.facts["epoch_et_s"] + float(time_s))

    @property
    def span_s(self) -> float:
        start_s, end_s = self.window or self.feed.whole
        return end_s - start_s

    def go_to(self, step: int) -> None:
        if self.filter_feed.count:
            self.cursor = min(max(step, 0), self.filter_feed.count - 1)
            self.keep_in_sight()

    def keep_in_sight(self) -> None:
        if self.window and not self.window[0] <= self.time_s <= self.window[1]:
            self._show(self.time_s - self.span_s / 2, self.span_s)

    def slide(self, direction: int) -> None:
        """Move the cursor by about a column, and by at least a step."""
        step = self.filter_feed.stored.records.steps_until(self.time_s + direction * self.span_s / _CURSOR_STOPS) - 1
        self.go_to(max(step, self.step + 1) if direction > 0 else min(step, self.step - 1))

    def jump(self, direction: int) -> bool:
        """Move to the next or the previous event, and say whether there was one. Passes are too many to stop at."""
        steps = [event["step"] for event in self.filter_feed.events if event["kind"] != events.PASS]
        if direction > 0:
            here = -1 if self.cursor is None else self.step
            ahead = [step for step in steps if step > here]
        else:
            here = self.filter_feed.count if self.cursor is None else self.step
            ahead = [step for step in reversed(steps) if step < here]
        if ahead:
            self.go_to(ahead[0])
        return bool(ahead)

    def zoom(self, factor: float) -> None:
        span_s = max(self.span_s * factor, _NARROWEST_S)
        self._show(self.time_s - span_s / 2, span_s)

    def pan(self, direction: int) -> None:
        """Move the window and the cursor by half the window's span. The window stops where the records do."""
        if self.window:
            span_s = self.span_s
            time_s = self.time_s
            self._show(self.window[0] + direction * span_s / 2, span_s)
            self.go_to(self.filter_feed.stored.records.steps_until(time_s + direction * span_s / 2) - 1)

    def _show(self, start_s: float, span_s: float) -> None:
        start_s = max(min(start_s, self.feed.whole[1] - span_s), 0.0)
        self.window = (start_s, start_s + span_s) if span_s < 0.999 * self.feed.whole[1] else None
