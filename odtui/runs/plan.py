"""Reads a scenario's files and checks everything that can be checked without compiling or simulating."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.sky import Span, sky_table
from odtui.formats.inspection import describe_counts, describe_span
from odtui.formats.measurements import TrackingFile
from odtui.formats.reading import file_mark, read_tracking
from odtui.formats.trajectory import EDGE_S, Trajectory
from odtui.runs import measured, start, window
from odtui.runs.dataset import Dataset
from odtui.runs.designs import burn_time_s, make_design
from odtui.runs.remarks import remarks
from odtui.runs.two_way import unsaid_two_way
from odtui.scenario.schema import Scenario
from odtui.tracking import steps as kinds
from odtui.tracking.stations import Station


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    dataset: Dataset  # its steps lack the truth, and any values still to be simulated
    stations: list[Station]
    truth: Trajectory | None


class _Schedule(NamedTuple):
    span: Span
    steps: Array
    stations: list[Station]
    channels_and_links: tuple[tuple[str, ...], list[list[int]]]
    notes: list[str]
    growing: bool


def _measured_channels(scenario: Scenario, rows: Array) -> tuple[tuple[str, ...], list[list[int]]]:
    direct = rows["link"] == kinds.DIRECT_STATE
    if direct.any():
        if not direct.all():
            raise scenario.error(("tracking", "file"), "states cannot be mixed with range or Doppler. Keep one kind")
        return kinds.STATE_CHANNELS, []
    pairs = np.unique(rows[rows["channel"] != kinds.FREQUENCY][["station", "channel"]])
    return kinds.LINK_CHANNELS[: max(rows["channel"].max() + 1, 2)], [list(pair) for pair in pairs.tolist()]


def _simulated_channels(scenario: Scenario) -> tuple[tuple[str, ...], list[list[int]]]:
    tracking = scenario.tracking
    if "state" in tracking.measure:
        return kinds.STATE_CHANNELS, []
    channels = [index for index, name in enumerate(kinds.LINK_CHANNELS) if name in tracking.measure]
    return kinds.LINK_CHANNELS[:2], [
        [station, channel] for station in range(len(tracking.stations)) for channel in channels
    ]


class Planner:
    """Reads the trajectory files once, and makes a plan for whatever tracking data there is."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        for kernel in scenario.kernels or ():
            file_mark(Path(kernel))
        self.truth = start.read_source(scenario.truth)
        self.source = start.read_source(scenario.initial_state) if scenario.initial_state else self.truth

    def plan(self, files: list[TrackingFile], following: bool = False) -> Plan | None:
        """None if files are being followed and hold nothing to use yet."""
        scenario = self.scenario
        schedule = self._measured_schedule(files, following) if files else self._simulated_schedule()
        if schedule is None:
            return None
        span, steps, stations, (channels, links), notes, growing = schedule
        if span.kernels:
            sky_table(span)  # fails now if they do not cover the run
        for index, burn in enumerate(scenario.burns):
            if burn_time_s(burn, span.epoch_et_s) <= 0:
                raise scenario.error(("burns", index, "epoch"), "this is not after the run's epoch. Mend or remove it")
        covariance = None
        if self.source and scenario.initial_state and scenario.initial_state.use_covariance:
            covariance = start.initial_covariance(scenario, span, self.source).tolist()
        state, names = start.initial_state(scenario, span, self.source).tolist(), [each.name for each in stations]
        dataset = Dataset(span.epoch_et_s, steps, state, covariance, names, list(channels), links, [], growing=growing)
        for name in scenario.filters:
            make_design(scenario, dataset, name, scenario.filter_keys(name))
        for file in files:
            if file.two_way_is_open and not scenario.tracking.two_way and (file.rows["link"] == kinds.TWO_WAY).any():
                raise unsaid_two_way(scenario, file, dataset, self.truth)
        notes += [note for trajectory in (self.source, self.truth) if trajectory for note in trajectory.notes]
        dataset.notes.extend(dict.fromkeys([*notes, *remarks(scenario, span, dataset, self.truth)]))
        return Plan(scenario, dataset, stations, self.truth)

    def _measured_schedule(self, files: list[TrackingFile], following: bool) -> _Schedule | None:
        scenario, key = self.scenario, ("tracking", "file")
        data = measured.gather(scenario, files)
        if not len(data.rows):
            if following:
                return None
            found = "; ".join(describe_counts(file.unused) for file in files if file.unused) or "no data"
            raise scenario.error(key, f"there is nothing to use ({found}). Give range, Doppler or one-way frequency")
        times_et_s = data.rows["time_et_s"]
        if not scenario.duration_days:
            window.check_dates(scenario, files)
        span = window.find_span(scenario, self.source, times_et_s)
        over = scenario.duration_days and times_et_s.max() >= span.epoch_et_s + span.duration_s + window.ROUNDING_S
        growing = following and not over
        data = measured.select(scenario, data, span)
        if not len(data.rows):
            if growing:
                return None
            cause = f"the run has none of the data, which covers {describe_span(times_et_s.min(), times_et_s.max())}"
            raise scenario.error(key, f"{cause}. Mend epoch, duration_days, the passes or `measure`")
        steps = measured.to_steps(scenario, data, span, growing)
        return _Schedule(span, steps, data.stations, _measured_channels(scenario, data.rows), data.notes, growing)

    def _simulated_schedule(self) -> _Schedule:
        scenario = self.scenario
        span = window.find_span(scenario, self.source or self.truth, None)
        steps = kinds.blank_steps(window.regular_times_s(scenario, span, self.truth or self.source))
        self._check_truth_covers(span.epoch_et_s, span.epoch_et_s + steps["time_s"][-1])
        stations = [station.locate(span.epoch_et_s) for station in scenario.tracking.stations]
        return _Schedule(span, steps, stations, _simulated_channels(scenario), [], False)

    def _check_truth_covers(self, start_et_s: float, end_et_s: float) -> None:
        if self.truth:
            first, last = self.truth.span_et_s
            for key, outside in (
                ("epoch", not first - EDGE_S <= start_et_s <= last),
                ("duration_days", end_et_s > last + EDGE_S),
            ):
                if outside:
                    cause = (
                        f"truth.file covers only {describe_span(first, last)}. Stay within that, or set {key} to null"
                    )
                    raise self.scenario.error((key,), cause)


def make_plan(scenario: Scenario) -> Plan:
    plan = Planner(scenario).plan([read_tracking(Path(name)) for name in scenario.tracking.file or ()])
    assert plan, "only a followed file can have nothing yet"
    return plan
