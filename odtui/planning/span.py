"""The times of a run: from the scenario, or else from its data files."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.spice import BUNDLED_SPAN, within_bundled_kernels
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.errors import InputError
from odtui.formats.ephemerides.trajectory import EDGE_S, Trajectory
from odtui.formats.inspection import describe_span
from odtui.formats.measurements import TrackingFile
from odtui.scenario.schema import MAX_DAYS, MAX_STEPS, Scenario
from odtui.scenario.tracking import Crosslink, Tracking, Window
from odtui.tracking.schedule import ROUNDING_S, Interval, Schedule

DEFAULT_STEP_S = 600.0
Apsides = Mapping[str, Sequence[float]]


def find_span(scenario: Scenario, trajectory: Trajectory | None, measured_et_s: Array | None) -> Span:
    """With measured data the run covers that data, starting where the initial state is known."""
    known = trajectory.span_et_s if trajectory else (-math.inf, math.inf)
    first, last = known if measured_et_s is None else (float(measured_et_s.min()), float(measured_et_s.max()))
    epoch = parse_epoch(scenario.epoch) if scenario.epoch else min(max(first, known[0]), known[1])
    duration_s = scenario.duration_days * DAY_S if scenario.duration_days else last - epoch
    if not known[0] - EDGE_S <= epoch <= known[1] + EDGE_S:
        cause = f"the trajectory file covers {describe_span(*known)}. Choose an epoch in that, or set epoch to null"
        if known[0] == known[1]:
            cause = f"the file has one state, at {format_epoch(known[0])} UTC. Set epoch to null, to start there"
        raise scenario.error(("epoch",), cause)
    if duration_s < -ROUNDING_S:
        raise scenario.error(
            ("epoch",), f"the data covers {describe_span(first, last)}, all before the start. Start earlier"
        )
    if not scenario.kernels:
        for key, time_et_s in (("epoch", epoch), ("duration_days", epoch + duration_s)):
            if not within_bundled_kernels(time_et_s):
                raise scenario.error(
                    (key,),
                    f"the run, {describe_span(epoch, epoch + duration_s)}, is outside the bundled kernels, which cover "
                    f"{' to '.join(BUNDLED_SPAN)}. Stay within them, or list your own under `kernels`",
                )
    if duration_s > MAX_DAYS * DAY_S:
        raise scenario.error(("duration_days",), f"the data spans over {MAX_DAYS} days. Set a shorter duration")
    return Span(epoch, max(duration_s, 0.0), tuple(scenario.kernels or ()))


def simulated_span(scenario: Scenario, source: Trajectory | None, truth: Trajectory | None) -> Span:
    """With no measured data, a trajectory file supplies what the scenario leaves out. An OPM has only an epoch."""
    span = find_span(scenario, source or truth, None)
    if scenario.duration_days or not (source and source.is_one_state):
        return span
    if not truth:
        raise scenario.error(("duration_days",), "this is missing, and an OPM has no span. Add, say, duration_days: 7")
    return span._replace(duration_s=max(truth.span_et_s[1] - span.epoch_et_s, 0.0))


def check_dates(scenario: Scenario, files: list[TrackingFile]) -> None:
    """Where the data sets the span of the run, one mistyped date would stretch it. Name that row."""
    middle_et_s = np.median(np.concatenate([rows["time_et_s"] for file in files for rows in (file.rows, file.one_way)]))
    for file in (file for file in files if len(file.rows)):
        row = file.rows[np.abs(file.rows["time_et_s"] - middle_et_s).argmax()]
        time_et_s = float(row["time_et_s"])
        if abs(time_et_s - middle_et_s) > MAX_DAYS * DAY_S:
            cause = "years from the rest of the data"
        elif not (scenario.kernels or within_bundled_kernels(time_et_s)):
            cause = f"outside the bundled kernels, which cover {' to '.join(BUNDLED_SPAN)}"
        else:
            continue
        date = describe_span(time_et_s, time_et_s).split()[0]
        raise InputError(f"{file.place(row['line'])}: the time is {date}, {cause}. Mend it; et_s counts from 2000.")


def check_step_count(scenario: Scenario, duration_s: float, step_s: float) -> None:
    if duration_s / step_s > MAX_STEPS:
        raise scenario.error(
            ("step_s",),
            f"{step_s:g} s for {duration_s / DAY_S:g} days is {duration_s / step_s:,.0f} steps, over the limit of "
            f"{MAX_STEPS:,}. Lengthen step_s, or shorten duration_days",
        )


def regular_times_s(scenario: Scenario, span: Span, trajectory: Trajectory | None) -> Array:
    step_s = scenario.step_s or (trajectory and trajectory.spacing_s) or DEFAULT_STEP_S
    check_step_count(scenario, span.duration_s, step_s)
    slack_s = ROUNDING_S if scenario.duration_days else min(EDGE_S, step_s / 2)
    return np.arange(math.floor((span.duration_s + slack_s) / step_s) + 1) * float(step_s)


def _intervals(window: Window, apsides_s: Apsides | None) -> list[Interval]:
    if window.around:
        either_side_s = window.hours * 3600
        times_s = (apsides_s or {})[window.around]
        return [Interval(time_s - either_side_s, 2 * either_side_s, 0.0, window.station) for time_s in times_s]
    length_s = ((window.to_day or 0.0) - window.from_day) * DAY_S
    period_s = (window.every_days or 0.0) * DAY_S
    return [Interval(window.from_day * DAY_S, length_s, period_s, window.station)]


def tracking_schedule(tracking: Tracking | Crosslink, apsides_s: Apsides | None = None) -> Schedule:
    outages, passes = (
        tuple(each for window in windows for each in _intervals(window, apsides_s))
        for windows in (tracking.outages, tracking.passes)
    )
    if tracking.passes and not passes:  # the orbit has no such apsis, so there is no pass at all
        passes = (Interval(0.0, 0.0),)
    return Schedule(outages, passes)


def with_own_steps(scenario: Scenario, times_s: Array, apsides_s: Apsides) -> Array:
    """The times, with those of each pass that has a step of its own in place of the usual ones."""
    end_s = times_s[-1]
    usual = np.ones(len(times_s), bool)
    added = [times_s[[0, -1]]]
    total = len(times_s)
    for path, window in scenario.tracking.windows():
        if not (step_s := window.step_s):
            continue
        for each in _intervals(window, apsides_s):
            repeats = math.ceil(max(end_s - each.start_s, 0) / each.period_s) if each.period_s else 1
            count = max(math.ceil((min(each.length_s, end_s - each.start_s) - ROUNDING_S) / step_s), 0)
            total += repeats * count
            if total > MAX_STEPS:
                cause = f"this makes over {MAX_STEPS:,} steps. Lengthen it, or shorten the passes"
                raise scenario.error(("tracking", *path, "step_s"), cause)
            own_s = np.add.outer(each.start_s + each.period_s * np.arange(repeats), np.arange(count) * step_s)
            usual &= ~each._replace(station=None).covers("", times_s)
            added.append(own_s[(own_s > ROUNDING_S) & (own_s < end_s - ROUNDING_S)])
    times_s = np.sort(np.concatenate([times_s[usual], *added]))
    return times_s[np.diff(times_s, prepend=-1) > ROUNDING_S]
