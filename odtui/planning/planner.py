"""Reads a scenario's files and checks everything that can be checked without compiling or simulating."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, Problem
from odtui.dynamics.ephemeris import Span, ephemeris_table
from odtui.errors import InputError
from odtui.formats.growing import GrowingFile
from odtui.formats.inspection import describe_counts, describe_span
from odtui.formats.measurements import TrackingFile, is_whole_or_half
from odtui.formats.reading import file_mark
from odtui.planning.filters import plan_filter, validate_filter
from odtui.planning.idle.notes import idle_key_notes
from odtui.planning.links import spacecraft_names
from odtui.planning.measured import selection
from odtui.planning.measured.compression import compress
from odtui.planning.measured.cycles import with_known_uplink
from odtui.planning.measured.delays import with_transponder_delays
from odtui.planning.measured.files import read_measured
from odtui.planning.measured.horizon import with_horizons_checked
from odtui.planning.measured.mask import above_mask, expected_elevations_deg
from odtui.planning.measured.steps import to_steps
from odtui.planning.measured.trial_fits import with_corrections
from odtui.planning.measured.two_way import TwoWayJudge
from odtui.planning.plugins import require_plugins
from odtui.planning.searching import check_kinds_searchable, check_searchable, needs_a_search, start_fits_s
from odtui.planning.simulated import corrections_of, simulated_dataset, simulated_tracking
from odtui.planning.span import check_dates, find_span, regular_times_s, simulated_span, with_own_steps
from odtui.planning.warnings import companion_warnings, filter_warnings, scenario_warnings
from odtui.planning.world.companions import each_spacecraft
from odtui.planning.world.orbits import apsides_s
from odtui.planning.world.origin import Origin
from odtui.scenario.schema import Scenario
from odtui.tracking import steps as kinds
from odtui.tracking.channels import OBSERVABLES
from odtui.tracking.schedule import ROUNDING_S, SimulatedTracking


def _links_with_biases(steps: Array, channels: list[str]) -> list[list[int]]:
    """Each link and channel that can have a bias."""
    heard = ~np.isnan(steps["values"])
    pairs = [
        [link, channel]
        for channel, name in enumerate(channels)
        if OBSERVABLES[name].bias_key
        for link in np.unique(steps["station"][heard[:, channel]]).tolist()
    ]
    return sorted(pairs)


class Planner:
    """Reads the trajectory files once, and makes a Problem of whatever tracking data there is."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        for kernel in scenario.kernels or ():
            file_mark(Path(kernel))
        self._spacecraft = [Origin.read(each) for each in each_spacecraft(scenario)]
        _, self.truth, self.source = self._spacecraft[0]

    def growing_file(self, path: Path, warn: Callable[[str], None]) -> GrowingFile:
        return GrowingFile(path, warn, self.scenario.tracking.date_order)

    def plan(self, files: list[TrackingFile], following: bool = False, with_filters: bool = True) -> Problem | None:
        """The problem of these files, or a simulated one. None if they are followed, and hold nothing to use yet."""
        scenario = self.scenario
        tracking = None
        if not files:
            span, dataset, tracking = self._simulated()
        elif found := self._measured(files, following):
            span, dataset = found
            if dataset.start_is_sought:
                check_searchable(scenario, dataset)
            else:
                dataset = with_horizons_checked(dataset, span)
        else:
            return None
        spacecraft = self._with_file_burns(dataset)
        truth, *others = (each.plan_truth(span) for each in spacecraft)
        names = scenario.filters if with_filters else ()
        if with_filters:
            require_plugins(scenario)
        filters = {name: plan_filter(scenario, dataset, name, scenario.filter_keys(name)) for name in names}
        notes = [*scenario.notes, *dataset.notes]
        notes += [
            note for each in self._spacecraft for file in (each.source, each.truth) if file for note in file.notes
        ]
        notes += [note for name, plan in filters.items() for note in filter_warnings(name, plan, dataset)]
        notes += scenario_warnings(spacecraft[0].scenario, span, dataset, self.source, self.truth)
        notes += companion_warnings(scenario, span, dataset, spacecraft[1:])
        known = tuple(keys.orbit == "known" for keys in scenario.companions.values())
        problem = Problem(dataset, truth, tracking, filters, scenario.seed, tuple(others), known)
        if with_filters:
            notes += idle_key_notes(scenario, problem, spacecraft, files)
        return dataclasses.replace(problem, dataset=dataclasses.replace(dataset, notes=list(dict.fromkeys(notes))))

    def _with_file_burns(self, dataset: Dataset) -> list[Origin]:
        return [each.with_burns(dataset.file_burns_of(number)) for number, each in enumerate(self._spacecraft)]

    def _dataset_without_steps(self, span: Span) -> Dataset:
        if span.kernels:
            ephemeris_table(span)  # fails now if they do not cover the run
        starts = [each.start(span) for each in self._spacecraft]
        first, *others = starts
        return dataclasses.replace(
            Dataset(span.epoch_et_s, kinds.blank_steps(np.zeros(0)), first.state, first.covariance, [], [], [], []),
            notes=[note for each in starts for note in each.notes],
            file_burns=[each.burns for each in starts],
            reference=first.reference if self.scenario.station_keeping else None,
            spacecraft=spacecraft_names(self.scenario) if others else [],
            start_is_sought=needs_a_search(self.scenario),
            start_fits_s=start_fits_s(self.scenario),
            companion_starts=[each.state for each in others],
            companion_covariances=[each.covariance for each in others],
        )

    def _nothing_to_use(self, files: list[TrackingFile]) -> InputError:
        found = "; ".join(filter(None, (describe_counts(file.unused) or file.one_way_note for file in files)))
        cause = f"there is nothing to use ({found or 'no data'}). Give range, Doppler, one-way frequency or angles"
        return self.scenario.error(("tracking", "file"), cause)

    def _none_in_the_run(self, times_et_s: Array, notes: list[str]) -> InputError:
        cause = f"the run has none of the data, which covers {describe_span(times_et_s.min(), times_et_s.max())}"
        remedy = "Mend epoch, duration_days, the passes, the mask or `measure`"
        return self.scenario.error(("tracking", "file"), f"{cause} ({'; '.join(notes)}). {remedy}")

    def _measured(self, files: list[TrackingFile], following: bool) -> tuple[Span, Dataset] | None:
        scenario = self.scenario
        gathered = selection.gather(scenario, files)
        if not len(gathered.rows):
            if following:
                return None
            raise self._nothing_to_use(files)
        times_et_s = gathered.rows["time_et_s"]
        if not scenario.duration_days:
            check_dates(scenario, files)
        span = find_span(scenario, self.source, times_et_s)
        is_over = scenario.duration_days and times_et_s.max() >= span.epoch_et_s + span.duration_s + ROUNDING_S
        start = dataclasses.replace(self._dataset_without_steps(span), growing=following and not is_over)
        data = self._usable(selection.select(scenario, gathered, span), span, start)
        if not len(data.rows):
            if start.growing:
                return None
            raise self._none_in_the_run(times_et_s, data.notes[len(gathered.notes) :])
        if start.start_is_sought:
            check_kinds_searchable(scenario, data.rows)
        return span, self._with_steps(start, span, files, selection.check_stations(scenario, data))

    def _usable(self, data: selection.Measured, span: Span, start: Dataset) -> selection.Measured:
        """The selected measurements that can be modelled, with their delays, compressed, and above any mask."""
        keys = self.scenario.tracking
        data = with_known_uplink(data)
        if keys.compress_s:
            data = compress(data, keys.compress_s, float(np.linalg.norm(start.start[:3])))
        if "elevation_mask_deg" in keys.model_fields_set and len(data.rows) and not start.start_is_sought:
            data = selection.check_stations(self.scenario, data)
            elevations = expected_elevations_deg(data, span, self._with_file_burns(start), start.starts)
            data = above_mask(data, keys.elevation_mask_deg, elevations)
        delays_s = [each.scenario.spacecraft.transponder_delay_s for each in self._spacecraft]
        return with_transponder_delays(data, delays_s)

    def _with_steps(self, start: Dataset, span: Span, files: list[TrackingFile], data: selection.Measured) -> Dataset:
        """The dataset of the selected measurements, with their two-way values as half the round trip."""
        scenario = self.scenario
        corrections = corrections_of(scenario, files)

        def dataset_of(rows: Array) -> Dataset:
            made = to_steps(scenario, dataclasses.replace(data, rows=rows), span, start.growing, corrections)
            return dataclasses.replace(start, links=_links_with_biases(made.steps, made.channels), **made._asdict())

        judge = TwoWayJudge(scenario, self.truth, dataset_of)
        for file in files:
            if file.two_way_is_open and not scenario.tracking.two_way and is_whole_or_half(file.rows).any():
                raise judge.unsaid(file, data.rows)
        rows, notes = judge.halved(data.rows)
        rows, sign_notes = with_corrections(scenario, start, rows, dataset_of)
        notes += sign_notes
        if scenario.tracking.corrections is None and not corrections and any(file.is_measured for file in files):
            notes.append(
                "no troposphere, relativity or Earth tides are modelled; if the TDM is not corrected for them, list "
                "them in tracking.corrections, or else set that to []"
            )
        notes = start.notes + data.notes + notes
        return dataclasses.replace(dataset_of(rows), notes=notes)

    def _simulated(self) -> tuple[Span, Dataset, SimulatedTracking]:
        scenario = self.scenario
        span = simulated_span(scenario, self.source, self.truth)
        times_s = regular_times_s(scenario, span, self.truth or self.source)
        for each in self._spacecraft:
            each.check_truth_covers(span.epoch_et_s, span.epoch_et_s + times_s[-1])
        start = self._dataset_without_steps(span)
        start = dataclasses.replace(start, apsides_s=apsides_s(scenario, span, start, self.truth))
        dataset = simulated_dataset(scenario, start, with_own_steps(scenario, times_s, start.apsides_s))
        return span, dataset, simulated_tracking(scenario, dataset)


def plan_problem(scenario: Scenario, with_filters: bool = True) -> Problem:
    planner = Planner(scenario)
    problem = planner.plan(read_measured(scenario), with_filters=with_filters)
    assert problem, "only a followed file can have nothing yet"
    return problem


def plan_simulation(scenario: Scenario) -> Problem:
    if scenario.tracking.file:
        raise scenario.error(
            ("tracking", "file"), "measured data leaves nothing to simulate. Add --set tracking.file=null"
        )
    return plan_problem(scenario, with_filters=False)


def check_followable(scenario: Scenario) -> None:
    """Raise now for what is already wrong, before a run is made."""
    if not scenario.tracking.file:
        raise scenario.error(("tracking", "file"), "--follow needs a file to follow. Name a TDM, ODF or CSV file here")
    if needs_a_search(scenario):
        cause = "this is missing, and --follow cannot search for it. Run once without --follow on the data so far"
        raise scenario.error(("initial_state",), f"{cause}, then `odtui export -o found.yaml`, and follow with that")
    for name, settings in scenario.filters.items():
        if settings.switch and settings.switch.calibrated:
            cause = "percentiles need all the data, which --follow does not have. Give `above` and `below` values"
            raise scenario.error(("filters", name, "switch"), cause)
        keys = validate_filter(name, scenario.filter_keys(name))
        if keys.kind == "batch":
            cause = "a batch needs all its data, which --follow does not have. Give a filter `start: batch`"
            raise scenario.error(("filters", name), cause)
    planner = Planner(scenario)
    files = [planner.growing_file(Path(name), lambda _: None).read_whole() for name in scenario.tracking.file]
    planner.plan(files, following=True)
