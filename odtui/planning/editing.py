"""Leaving measurements out and putting them back, as changes to a filter's `exclude`."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from odtui.errors import InputError
from odtui.planning.filters import plan_filter
from odtui.planning.problem import Dataset, excluded_channels
from odtui.scenario.schema import Scenario
from odtui.tracking.stations import name_key
from odtui.tracking.steps import FREQUENCY


class Selection(NamedTuple):
    station: str | None = None
    type: str | None = None
    from_day: float = 0.0
    to_day: float = math.inf

    def as_keys(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value != self._field_defaults[key]}


def _without(whole: Selection, part: Selection, dataset: Dataset) -> Iterator[Selection]:
    """What is left of an exclusion once some of it is put back."""
    apart = part.to_day <= whole.from_day or whole.to_day <= part.from_day
    if (
        apart
        or (whole.type and part.type not in (None, whole.type))
        or (whole.station and part.station and name_key(whole.station) != name_key(part.station))
    ):
        yield whole
        return
    if whole.from_day < part.from_day:
        yield whole._replace(to_day=part.from_day)
    if part.to_day < whole.to_day:
        yield whole._replace(from_day=part.to_day)
    during = whole._replace(from_day=max(whole.from_day, part.from_day), to_day=min(whole.to_day, part.to_day))
    if part.station and not whole.station:
        yield from (during._replace(station=name) for name in dataset.stations if name != part.station)
    if part.type and not whole.type:
        yield from (
            during._replace(station=part.station or whole.station, type=name)
            for name in dataset.channels
            if name != part.type
        )


def edit(
    scenario: Scenario, dataset: Dataset, name: str, keys: dict[str, Any], selection: Selection, leave_out: bool
) -> tuple[dict[str, Any], int]:
    """The changes to a filter's keys, and the first step that they affect."""
    earlier = [Selection(**each) for each in keys.get("exclude", [])]
    later = (
        [*earlier, selection]
        if leave_out
        else [rest for each in earlier for rest in _without(each, selection, dataset)]
    )
    changes = {"exclude": [each.as_keys() for each in later]}
    before, after = (
        excluded_channels(plan_filter(scenario, dataset, name, each).exclusions, dataset.steps)
        for each in (keys, keys | changes)
    )
    if not len(affected := np.flatnonzero(before != after)):
        cause = "Nothing there is in use" if leave_out else "Nothing there has been left out"
        raise InputError(f"{cause}, so the branch would repeat the run. Choose other measurements, or press esc.")
    heard = ~np.isnan(dataset.steps["values"][:, FREQUENCY]) & ("frequency" in dataset.channels)
    firsts = [
        np.argmax(heard & (dataset.steps["carrier"] == each) & (bits == 0))
        for each in range(len(dataset.carriers))
        for bits in (before, after)
    ]
    new_carrier = firsts[::2] != firsts[1::2]  # it starts from the first frequency in use
    return changes, 0 if new_carrier else int(affected[0])
