"""What only a fit can settle about measured data: the sign of a TDM's corrections."""

import math
from collections.abc import Callable

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset
from odtui.formats.measurements import CORRECTION_KEYS
from odtui.planning.filters import plan_filter
from odtui.scenario.schema import Scenario
from odtui.units import counted

# The keys of the scenario's first filter that a trial fit takes.
_BELIEFS = (
    "forces spacecraft initial_sigma measurement_sigma gate_sigma exclude solve_for consider carrier_per_pass "
    "gauss_markov"
).split()  # fmt: skip
_MOST_ROWS = 2000  # of each type, in a trial of a sign
_CLEARLY_WORSE = 2.0  # times the other sign's sum of squares,
_LEAST_DIFFERENCE = 25.0  # and by so much
_PARTICIPLES = {"add": "added", "subtract": "subtracted"}


def _can_fit(scenario: Scenario, dataset: Dataset) -> bool:
    """A known orbit is not propagated until the run starts, and a followed file is planned too often."""
    if dataset.growing or dataset.start_is_sought:
        return False
    return all(keys.orbit != "known" for keys in scenario.companions.values())


def _trial_fit(scenario: Scenario, dataset: Dataset) -> Array | None:
    """The records of a batch that believes what the first filter does. None if its path fails."""
    from odtui.building.estimators import EstimatorBuilder

    name = next(iter(scenario.filters))
    keys = {key: value for key, value in scenario.filter_keys(name).items() if key in _BELIEFS}
    keys["kind"] = "batch"
    plan = plan_filter(scenario, dataset, name, keys)
    records = EstimatorBuilder(plan, dataset).segments(dataset, scenario.seed).records()
    return records if len(records) == len(dataset.steps) else None


def _subtracted(rows: Array, channel: int) -> Array:
    """The rows with one type's corrections subtracted, where the reader has added them."""
    rows = rows.copy()
    own = rows["channel"] == channel
    rows["value"][own] -= 2 * rows["correction"][own]
    return rows


def _thinned(rows: Array) -> Array:
    kept = []
    for channel in np.unique(rows["channel"]):
        own = np.flatnonzero(rows["channel"] == channel)
        kept.append(own[:: math.ceil(len(own) / _MOST_ROWS)])
    return rows[np.concatenate(kept)]


def _sign_that_fits(
    scenario: Scenario, rows: Array, channel: int, dataset_of: Callable[[Array], Dataset]
) -> str | None:
    """`add` or `subtract`, if one leaves clearly smaller residuals than the other."""
    rows = _thinned(rows)
    squares = {}
    for sign, own in (("add", rows), ("subtract", _subtracted(rows, channel))):
        records = _trial_fit(scenario, dataset_of(own))
        if records is None:
            return None
        squares[sign] = float(np.nansum(records["nis"]))
    better, worse = sorted(squares, key=lambda sign: squares[sign])
    is_clear = squares[worse] > max(_CLEARLY_WORSE * squares[better], squares[better] + _LEAST_DIFFERENCE)
    return better if is_clear else None


def _describe_sign(given: str | None, fitting: str | None, was_tried: bool) -> str:
    if given and fitting not in (None, given):
        return (
            f"is {_PARTICIPLES[given]}, but the other sign fits better: should tracking.correction_sign be {fitting}?"
        )
    if given:
        return f"is {_PARTICIPLES[given]}, as tracking.correction_sign says" + (", and that fits" if fitting else "")
    if fitting:
        return (
            f"is {_PARTICIPLES[fitting]}, since a trial fit shows that sign to fit; tracking.correction_sign can choose"
        )
    why = "a trial fit does not show which sign fits" if was_tried else "neither sign could be tried"
    return (
        f"is added, as the standard says, though the DSN subtracts it; {why}, and tracking.correction_sign can choose"
    )


def with_corrections(
    scenario: Scenario, start: Dataset, rows: Array, dataset_of: Callable[[Array], Dataset]
) -> tuple[Array, list[str]]:
    """The rows with each unapplied correction given its sign, and a note of that. `dataset_of` makes rows' steps."""
    given = scenario.tracking.correction_sign
    channels = np.unique(rows["channel"][rows["correction"] != 0]).tolist()
    if given and not channels:
        return rows, ["tracking.correction_sign has no effect, since no TDM has a correction that is yet to be applied"]
    can_fit = _can_fit(scenario, start)
    notes = []
    for channel in channels:
        fitting = _sign_that_fits(scenario, rows, channel, dataset_of) if can_fit else None
        own = rows[(rows["channel"] == channel) & (rows["correction"] != 0)]
        keywords = " and ".join(CORRECTION_KEYS[index] for index in np.unique(own["correction_key"]))
        notes.append(
            f"the unapplied {keywords} of {counted(len(own), 'value')} {_describe_sign(given, fitting, can_fit)}"
        )
        if (given or fitting) == "subtract":
            rows = _subtracted(rows, channel)
    return rows, notes
