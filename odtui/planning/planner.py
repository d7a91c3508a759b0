"""Reads a scenario's files and checks everything that can be checked without compiling or simulating."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ephemeris import Span, ephemeris_table
from odtui.formats.ephemerides.trajectory import EDGE_S
from odtui.formats.inspection import describe_counts, describe_span
from odtui.formats.measurements import TrackingFile
from odtui.formats.reading import file_mark, read_tracking
from odtui.planning import measurements
from odtui.planning.dynamics import burn_time_s, plan_truth
from odtui.planning.filters import plan_filter
from odtui.planning.initial_state import initial_covariance, initial_state, read_source
from odtui.planning.problem import Dataset, Problem, SimulatedTracking
from odtui.planning.span import check_dates, find_span, regular_times_s, tracking_schedule
from odtui.planning.two_way import unsaid_two_way
from odtui.planning.warnings import scenario_warnings
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import CHANNEL_KEYS
from odtui.tracking import steps as kinds
from odtui.tracking.schedule import ROUNDING_S
from odtui.tracking.stations import Station


class _Steps(NamedTuple):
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


def _simulated_tracking(scenario: Scenario, stations: list[Station], channels: tuple[str, ...]) -> SimulatedTracking:
    tracking, keys = scenario.tracking, [CHANNEL_KEYS[channel] for channel in channels]
    noise, bias = (
        tuple(getattr(part, key, 0.0) * unit for key, unit in keys) for part in (tracking.noise, tracking.bias)
    )
    direct = "state" in tracking.measure
    return SimulatedTracking(
        tuple(stations),
        kinds.DIRECT_STATE if direct else kinds.TWO_WAY if tracking.light_time else kinds.GEOMETRIC,
        tuple(index for index, name in enumerate(channels) if direct or name in tracking.measure),
        tracking.elevation_mask_deg,
        tracking_schedule(tracking),
        noise,
        bias,
        tracking.bias.kind,
    )


class Planner:
    """Reads the trajectory files once, and makes a Problem of whatever tracking data there is."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        for kernel in scenario.kernels or ():
            file_mark(Path(kernel))
        self.truth = read_source(scenario.truth)
        self.source = read_source(scenario.initial_state) if scenario.initial_state else self.truth

    def plan(self, files: list[TrackingFile], following: bool = False) -> Problem | None:
        """None if files are being followed and hold nothing to use yet."""
        scenario = self.scenario
        planned = self._measured_steps(files, following) if files else self._simulated_steps()
        if planned is None:
            return None
        span, steps, stations, (channels, links), notes, growing = planned
        if span.kernels:
            ephemeris_table(span)  # fails now if they do not cover the run
        for index, burn in enumerate(scenario.burns):
            if burn_time_s(burn, span.epoch_et_s) <= 0:
                raise scenario.error(("burns", index, "epoch"), "this is not after the run's epoch. Mend or remove it")
        covariance = None
        if self.source and scenario.initial_state and scenario.initial_state.use_covariance:
            covariance = initial_covariance(scenario, span, self.source).tolist()
        state, names = initial_state(scenario, span, self.source).tolist(), [each.name for each in stations]
        dataset = Dataset(span.epoch_et_s, steps, state, covariance, names, list(channels), links, [], growing=growing)
        filters = {name: plan_filter(scenario, dataset, name, scenario.filter_keys(name)) for name in scenario.filters}
        for file in files:
            if file.two_way_is_open and not scenario.tracking.two_way and (file.rows["link"] == kinds.TWO_WAY).any():
                raise unsaid_two_way(scenario, file, dataset, self.truth)
        notes += [note for trajectory in (self.source, self.truth) if trajectory for note in trajectory.notes]
        dataset.notes.extend(dict.fromkeys([*notes, *scenario_warnings(scenario, span, dataset, self.truth)]))
        tracking = None if files else _simulated_tracking(scenario, stations, channels)
        return Problem(dataset, plan_truth(scenario, span.epoch_et_s, self.truth), tracking, filters, scenario.seed)

    def _measured_steps(self, files: list[TrackingFile], following: bool) -> _Steps | None:
        scenario, key = self.scenario, ("tracking", "file")
        data = measurements.gather(scenario, files)
        if not len(data.rows):
            if following:
                return None
            found = "; ".join(describe_counts(file.unused) for file in files if file.unused) or "no data"
            raise scenario.error(key, f"there is nothing to use ({found}). Give range, Doppler or one-way frequency")
        times_et_s = data.rows["time_et_s"]
        if not scenario.duration_days:
            check_dates(scenario, files)
        span = find_span(scenario, self.source, times_et_s)
        over = scenario.duration_days and times_et_s.max() >= span.epoch_et_s + span.duration_s + ROUNDING_S
        growing = following and not over
        data = measurements.select(scenario, data, span)
        if not len(data.rows):
            if growing:
                return None
            cause = f"the run has none of the data, which covers {describe_span(times_et_s.min(), times_et_s.max())}"
            raise scenario.error(key, f"{cause}. Mend epoch, duration_days, the passes or `measure`")
        steps = measurements.to_steps(scenario, data, span, growing)
        return _Steps(span, steps, data.stations, _measured_channels(scenario, data.rows), data.notes, growing)

    def _simulated_steps(self) -> _Steps:
        scenario = self.scenario
        span = find_span(scenario, self.source or self.truth, None)
        steps = kinds.blank_steps(regular_times_s(scenario, span, self.truth or self.source))
        self._check_truth_covers(span.epoch_et_s, span.epoch_et_s + steps["time_s"][-1])
        stations = [station.locate(span.epoch_et_s) for station in scenario.tracking.stations]
        return _Steps(span, steps, stations, _simulated_channels(scenario), [], False)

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


def plan_problem(scenario: Scenario) -> Problem:
    plan = Planner(scenario).plan([read_tracking(Path(name)) for name in scenario.tracking.file or ()])
    assert plan, "only a followed file can have nothing yet"
    return plan


def plan_simulation(scenario: Scenario) -> Problem:
    if scenario.tracking.file:
        raise scenario.error(
            ("tracking", "file"), "measured data leaves nothing to simulate. Add --set tracking.file=null"
        )
    return plan_problem(scenario)


def check_followable(scenario: Scenario) -> None:
    """Raise now for what is already wrong, before a run is made."""
    if not scenario.tracking.file:
        raise scenario.error(("tracking", "file"), "--follow needs a file to follow. Name a TDM or CSV file here")
    for name, settings in scenario.filters.items():
        if settings.switch and settings.switch.calibrated:
            cause = "percentiles need all the data, which --follow does not have. Give `above` and `below` values"
            raise scenario.error(("filters", name, "switch"), cause)
    Planner(scenario).plan(
        [read_tracking(Path(name), lambda _: None) for name in scenario.tracking.file], following=True
    )
