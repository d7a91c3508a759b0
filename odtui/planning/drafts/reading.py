"""The choices that the files settle by themselves, and the problems that a draft makes of those files."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import FilterPlan, Problem
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.errors import InputError
from odtui.formats.inspection import describe_span
from odtui.formats.measurements import CHANNEL_UNIT, is_angle
from odtui.planning.drafts.draft import FILTER_NAME, Draft
from odtui.planning.filters import plan_filter
from odtui.planning.measured import selection
from odtui.planning.measured.files import read_measured
from odtui.planning.planner import Planner
from odtui.planning.searching import needs_a_search, start_fits_s
from odtui.planning.world.origin import Origin
from odtui.tracking.channels import FREQUENCY, RANGE
from odtui.tracking.steps import CORRECTIONS, FROM_OBSERVER, ONE_WAY
from odtui.units import counted, listed

ALL_CORRECTIONS = list(CORRECTIONS)
_COUNTS_S = (60.0, 10.0)
_FEWEST_COUNTS = 100


def _longer_count_s(rows: Array) -> float | None:
    """The longest count that most of the Doppler can be joined into, if enough counts would be left."""
    rows = rows[rows["count_s"] > 0]
    rows = rows[np.lexsort([rows["time_et_s"], rows["station"], rows["channel"]])]
    touching = np.abs(np.diff(rows["time_et_s"]) - rows["count_s"][1:]) < 0.01
    if not len(touching) or touching.mean() < 0.9:
        return None
    usual_s = float(np.median(rows["count_s"]))
    for length_s in _COUNTS_S:
        size = length_s / usual_s
        if size >= 2 and math.isclose(size, round(size)) and len(rows) / size >= _FEWEST_COUNTS:
            return length_s
    return None


class Reading:
    """A draft's files, which are read once. Making one makes the first choices, and raises for what is wrong."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        scenario = draft.scenario()
        if scenario.companions or scenario.station_keeping:
            key = "companions" if scenario.companions else "station_keeping"
            raise scenario.error((key,), "`odtui fit` fits one spacecraft as it was flown. Write a scenario for this")
        self._files = read_measured(scenario)
        self._measured = selection.gather(scenario, self._files)
        self._rows = self._within_the_span(self._measured.rows)
        if len(self._rows):  # else planning says what the files hold
            self._check_needs()
            self._choose()

    @property
    def has_a_start(self) -> bool:
        return not needs_a_search(self.draft.scenario())

    @property
    def is_ephemeris(self) -> bool:
        return any(file.is_ephemeris for file in self._files)

    @property
    def counts_cycles(self) -> bool:
        """Whether all the radio data is as a station counted it, against its own clock."""
        return bool((self._radio["unit"] != CHANNEL_UNIT).all())

    @property
    def lacks_a_delay(self) -> bool:
        """Whether range units hold a transponder's delay that nobody has stated."""
        ranges = self._radio[(self._radio["channel"] == RANGE) & (self._radio["unit"] != CHANNEL_UNIT)]
        is_given = self.draft.scenario().spacecraft.transponder_delay_s is not None
        return not is_given and bool((ranges["has_transponder_delay"] == 0).any())

    @property
    def may_be_corrected(self) -> bool:
        """Whether only a fit can say if the troposphere is still in the data."""
        is_open = not self.counts_cycles and self.draft.users_value("tracking.corrections") is None
        return is_open and bool(len(self._radio))

    @property
    def _radio(self) -> Array:
        rows = self._rows
        return rows[(rows["link"] > FROM_OBSERVER) & ~is_angle(rows)]

    def _within_the_span(self, rows: Array) -> Array:
        request = self.draft.request
        from_et_s = -math.inf if request.from_et_s is None else request.from_et_s
        to_et_s = math.inf if request.to_et_s is None else request.to_et_s
        inside = rows[(rows["time_et_s"] >= from_et_s) & (rows["time_et_s"] <= to_et_s)]
        if len(rows) and not len(inside):
            span = describe_span(rows["time_et_s"].min(), rows["time_et_s"].max())
            raise InputError(f"--from, --to: no data lies between them. The data covers {span}; choose dates in that.")
        return inside

    def _check_needs(self) -> None:
        """One-way frequency needs a start, and its amateur station a place. Say both at once."""
        is_one_way = (self._rows["channel"] == FREQUENCY) & (self._rows["link"] == ONE_WAY)
        if self.has_a_start or not is_one_way.all():
            return
        needs = [
            "a first guess of the orbit (initial_state): give an OEM, an OPM or a Horizons table with --start FILE"
        ]
        for name in self._measured.unplaced:
            place = f"{{name: {name}, latitude_deg: …, longitude_deg: …, height_m: …}}"
            needs.append(f"the place of {name}: add --set 'tracking.stations=[{place}]'")
        raise InputError(
            f"{self._files[0].path}: one-way frequency alone determines no orbit, since the frequency that was sent is "
            "unknown too. It needs:\n  "
            + ";\n  ".join(needs)
            + ".\nTwo-way Doppler, range or angles would need no guess."
        )

    def _choose(self) -> None:
        draft = self.draft
        rows = self._rows
        stations = [self._measured.stations[each].name for each in np.unique(rows["station"]) if each >= 0]
        span = describe_span(rows["time_et_s"].min(), rows["time_et_s"].max())
        formats = listed(list(dict.fromkeys(file.format for file in self._files)))
        by = f", from {listed(stations)}" if stations else ""
        draft.find("files", counted(len(rows), "value"), f"{formats}: {span}{by}.")
        self._choose_name()
        self._choose_span()
        if len(self._radio) and self.counts_cycles:
            draft.choose("tracking.corrections", ALL_CORRECTIONS, "A station's own counts have had none.")
        elif len(self._radio):
            draft.choose("tracking.corrections", [], "Until a fit shows whether the data has had them.")
        if length_s := _longer_count_s(rows):
            reason = "The mean of short Doppler counts is exactly a long one, which is quicker to fit."
            draft.choose("tracking.compress_s", length_s, reason)

    def _choose_name(self) -> None:
        names = {name for file in self._files for name in file.spacecraft}
        names.discard(self.draft.scenario().spacecraft.name)  # which is no name, unless the user gave it
        if len(names) == 1:
            self.draft.choose("spacecraft.name", names.pop(), "As the data names it.")
        elif not names:
            self.draft.choose("spacecraft.name", Path(self._files[0].path).stem, "After the file, which names none.")

    def _choose_span(self) -> None:
        draft = self.draft
        if draft.request.from_et_s is None and draft.request.to_et_s is None:
            return
        first_et_s, last_et_s = self._rows["time_et_s"].min(), self._rows["time_et_s"].max()
        source = Planner(draft.scenario()).source
        if source and source.span_et_s[1] < first_et_s:
            epoch_et_s = source.span_et_s[1]
            outage = {"from_day": 0, "to_day": float(first_et_s - 0.001 - epoch_et_s) / DAY_S}
            draft.choose("tracking.outages", [outage], "From the start's epoch until --from.")
        else:
            earliest_et_s = source.span_et_s[0] + 0.001 if source else -math.inf
            epoch = format_epoch(max(first_et_s - 0.001, earliest_et_s), "UTC", 3)
            epoch_et_s = parse_epoch(epoch)
            draft.choose("epoch", f"{epoch} UTC", "The first value in the span that you gave.")
        days = math.ceil((last_et_s + 0.001 - epoch_et_s) / DAY_S * 1e8) / 1e8
        draft.choose("duration_days", max(days, 1e-8), "To the last value in that span.")

    def problem(self) -> Problem:
        """The problem of the draft as it stands."""
        problem = Planner(self.draft.scenario()).plan(self._files)
        assert problem, "only a followed file can have nothing yet"
        return problem

    def replanned(self, problem: Problem) -> Problem:
        """The same data, which is dear to prepare, with the draft's start and its first filter as they now stand."""
        scenario = self.draft.scenario()
        dataset = problem.dataset
        start = Origin.read(scenario).start(Span(dataset.epoch_et_s, dataset.duration_s, tuple(scenario.kernels or ())))
        dataset = replace(
            dataset,
            start=start.state,
            start_covariance=start.covariance,
            start_fits_s=start_fits_s(scenario),
            file_burns=[start.burns],
        )
        problem = replace(problem, dataset=dataset)
        return replace(problem, filters={FILTER_NAME: self.plan(problem)})

    def plan(self, problem: Problem, **changes: Any) -> FilterPlan:
        """The plan of the draft's first filter on a problem's data, with some of its keys replaced for a trial."""
        scenario = self.draft.scenario()
        name = next(iter(scenario.filters))
        keys = scenario.filter_keys(name)
        if "kind" in changes:
            keys = {key: value for key, value in keys.items() if key not in ("stable", "unstable", "switch", "options")}
        return plan_filter(scenario, problem.dataset, name, keys | changes)
