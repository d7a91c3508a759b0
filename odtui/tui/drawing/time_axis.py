"""The ticks of a time axis, in days from the epoch or in UTC."""

import functools
import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import MONTHS, format_epoch
from odtui.tui.drawing.envelope import Window
from odtui.tui.drawing.scales import Tick, round_step, tick_text

# Parts of what `utc_text` gives.
DATE = slice(10)
TO_THE_MINUTE = slice(16)
TO_THE_SECOND = slice(19)
MONTH_TO_MINUTE = slice(5, 16)
HOUR_AND_MINUTE = slice(11, 16)

_CLOCK_STEPS = [
    *(timedelta(seconds=count) for count in (1, 2, 5, 10, 15, 30)),
    *(timedelta(minutes=count) for count in (1, 2, 5, 10, 15, 30)),
    *(timedelta(hours=count) for count in (1, 2, 3, 6, 12)),
    *(timedelta(days=count) for count in (1, 2, 3, 5, 7, 10, 14, 21)),
]
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120)
_SHORTEST_MONTH = timedelta(days=28)
_LABEL_CELLS = 8  # "Jan 14" and a gap
_SECONDS_LABEL_CELLS = 10


class TimeAxis(NamedTuple):
    epoch_et_s: float | None = None  # with one, the axis is in UTC
    cursor_s: float | None = None
    mark_s: float | None = None


@functools.lru_cache(maxsize=256)
def utc_text(et_s: float) -> str:
    """A time to the second, as in 2024-01-31 12:00:00."""
    return format_epoch(et_s, digits=0).replace("T", " ")


def day_ticks(window: Window, width: int) -> list[Tick]:
    """Round days, as many as suit an axis of so many cells."""
    start, end = (time_s / DAY_S for time_s in window)
    label_width = 7 - min(math.log10(end - start), 0) * 2  # a span of under a day needs decimals
    step = round_step(end - start, width / label_width)
    counts = range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1)
    return [Tick((count * step - start) / (end - start), tick_text(count * step, step)) for count in counts]


def _moment(et_s: float) -> datetime:
    minute, _, seconds = format_epoch(et_s).rpartition(":")  # a datetime has no second 60
    return datetime.fromisoformat(minute) + timedelta(seconds=float(seconds))


def _clock_label(moment: datetime, step: timedelta) -> str:
    if moment.time() == datetime.min.time():
        return f"{MONTHS[moment.month - 1].title()} {moment.day}"
    return f"{moment:%H:%M:%S}" if step < timedelta(minutes=1) else f"{moment:%H:%M}"


def _by_the_clock(start: datetime, end: datetime, step: timedelta) -> Iterator[tuple[datetime, str]]:
    first_midnight = datetime(start.year, start.month, start.day)
    if first_midnight < start:
        first_midnight += timedelta(days=1)
    for count in range(math.ceil((start - first_midnight) / step), (end - first_midnight) // step + 1):
        moment = first_midnight + count * step
        yield moment, _clock_label(moment, step)


def _by_the_month(start: datetime, end: datetime, months: int) -> Iterator[tuple[datetime, str]]:
    for count in range(12 * start.year, 12 * (end.year + 1)):
        year, month = divmod(count, 12)
        moment = datetime(year, month + 1, 1)
        if count % months == 0 and start <= moment <= end:
            yield moment, str(year) if month == 0 else MONTHS[month].title()


def _round_moments(start: datetime, end: datetime, width: int) -> Iterator[tuple[datetime, str]]:
    cell = (end - start) / width
    for step in _CLOCK_STEPS:
        if step >= cell * (_SECONDS_LABEL_CELLS if step < timedelta(minutes=1) else _LABEL_CELLS):
            return _by_the_clock(start, end, step)
    months = next((count for count in _MONTH_STEPS if count * _SHORTEST_MONTH >= 5 * cell), _MONTH_STEPS[-1])
    return _by_the_month(start, end, months)


@functools.lru_cache(maxsize=32)
def utc_ticks(epoch_et_s: float, window: Window, width: int) -> list[Tick]:
    """Round times of UTC, as many as suit an axis of so many cells. Midnight is named by its date."""
    start, end = (_moment(epoch_et_s + time_s) for time_s in window)
    if end <= start:  # the window is a leap second
        return []
    return [Tick((moment - start) / (end - start), text) for moment, text in _round_moments(start, end, width)]
