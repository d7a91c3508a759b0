"""Leaving measurements out and putting them back, as changes to a filter's `exclude`."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, excluded_channels
from odtui.errors import InputError
from odtui.planning.filters import plan_filter
from odtui.scenario.schema import Scenario
from odtui.tracking.channels import FREQUENCY, have_a_carrier
from odtui.tracking.stations import name_key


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
    of_another_type = whole.type and part.type not in (None, whole.type)
    of_another_station = whole.station and part.station and name_key(whole.station) != name_key(part.station)
    if apart or of_another_type or of_another_station:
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


def _first_frequencies(dataset: Dataset, excluded: Array) -> list[int]:
    """The step that gives each carrier its first value."""
    if not have_a_carrier(dataset.channels):
        return []
    in_use = ~np.isnan(dataset.steps["values"][:, FREQUENCY]) & (excluded == 0)
    return [int(np.argmax(in_use & (dataset.steps["carrier"] == each))) for each in range(len(dataset.carriers))]


def edit(
    scenario: Scenario, dataset: Dataset, name: str, keys: dict[str, Any], selection: Selection, leave_out: bool
) -> tuple[dict[str, Any], int]:
    """The changes to a filter's keys, and the first step that they affect."""
    earlier = [Selection(**each) for each in keys.get("exclude", [])]
    if leave_out:
        later = [*earlier, selection]
    else:
        later = [rest for each in earlier for rest in _without(each, selection, dataset)]
    changes = {"exclude": [each.as_keys() for each in later]}
    before, after = (
        excluded_channels(plan_filter(scenario, dataset, name, each).exclusions, dataset.steps)
        for each in (keys, keys | changes)
    )
    if not len(affected := np.flatnonzero(before != after)):
        cause = "Nothing there is in use" if leave_out else "Nothing there has been left out"
        raise InputError(f"{cause}, so the branch would repeat the run. Choose other measurements, or press esc.")
    if _first_frequencies(dataset, before) != _first_frequencies(dataset, after):
        return changes, 0
    return changes, int(affected[0])
