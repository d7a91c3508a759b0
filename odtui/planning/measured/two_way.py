"""Whether a file's two-way values are of the round trip or of half of it: as the scenario says, and as they fit."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset
from odtui.dynamics.spice import EARTH_ID
from odtui.errors import InputError
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.formats.measurements import TrackingFile, is_whole_or_half
from odtui.planning.searching import needs_a_search
from odtui.planning.world.dynamics import believed_dynamics
from odtui.planning.world.file_burns import with_burns
from odtui.scenario.schema import Scenario
from odtui.scenario.tracking import TwoWay
from odtui.tracking.channels import RANGE, RANGE_RATE

_RATES_COMPARED = 50
_NEAR_S = 1800.0
_NO_MODULUS_KM = 2e6
_LEGS = {"half": 1, "round_trip": 2}


class UnsaidTwoWay(InputError):
    """`fitting` has the reading that seems to fit each type, where the data shows one."""

    def __init__(self, message: str, fitting: dict[str, str]) -> None:
        super().__init__(message)
        self.fitting = fitting


def _conventions(scenario: Scenario) -> TwoWay:
    given = scenario.tracking.two_way or "half"
    return given if isinstance(given, TwoWay) else TwoWay(range=given, range_rate=given)


def _fitting(ratio: float) -> str | None:
    """The convention that a measured value over its expected one shows, if any."""
    if 0.6 < ratio < 1.4:
        return "half"
    if 1.5 < ratio < 2.8:
        return "round_trip"
    return None


def _rate_over_ranges(rows: Array) -> float:
    """The Doppler over the rate at which the ranges change, where both are measured; else NaN."""
    ratios = [np.zeros(0)]
    speeds = [np.zeros(0)]
    for ends in np.unique(links := rows[["station", "spacecraft"]]):
        ranges, rates = (
            np.sort(rows[(links == ends) & (rows["channel"] == channel)], order="time_et_s")
            for channel in (RANGE, RANGE_RATE)
        )
        ranges = ranges[(ranges["modulus_km"] == 0) | (ranges["modulus_km"] > _NO_MODULUS_KM)]
        if len(ranges) > 1 and len(rates):
            spans_s = np.diff(ranges["time_et_s"])
            times_et_s = rates["time_et_s"] + rates["count_middle_s"]
            middles_et_s = ranges["time_et_s"][1:] - spans_s / 2
            near = np.diff(np.searchsorted(times_et_s, [middles_et_s - spans_s, middles_et_s + spans_s]), axis=0)[0] > 0
            near &= (spans_s > 0) & (spans_s <= _NEAR_S) & (np.diff(ranges["value"]) != 0)
            speeds.append(np.diff(ranges["value"])[near] / spans_s[near])
            ratios.append(np.interp(middles_et_s[near], times_et_s, rates["value"]) / speeds[-1])
    ratio = np.concatenate(ratios)
    speed = np.abs(np.concatenate(speeds))
    return float(np.median(ratio[speed >= np.median(speed)])) if len(ratio) > 2 else math.nan


@dataclasses.dataclass(frozen=True)
class TwoWayJudge:
    """Sets values beside what is expected of them. `dataset_of` makes the steps of some rows."""

    scenario: Scenario
    truth: Trajectory | None
    dataset_of: Callable[[Array], Dataset]

    def _range_ratio(self, rows: Array) -> float:
        """The first range over the distance expected; NaN if there is none.

        Without a truth the spacecraft is taken to be where it started, which is enough to tell one from two.
        """
        rows = rows[(rows["channel"] == RANGE) & ((rows["modulus_km"] == 0) | (rows["modulus_km"] > _NO_MODULUS_KM))]
        grounded = rows["observing"] == rows["spacecraft"]
        if grounded.any():
            rows = rows[grounded]
        if not len(rows):
            return math.nan
        row = rows[[rows["time_et_s"].argmin()]]
        kernels = tuple(self.scenario.kernels or ())
        dataset = self.dataset_of(row)
        starts = np.array(dataset.starts)
        if not grounded.any():  # a crosslink's length changes too fast for more than its start to tell
            line = (starts[row["spacecraft"]] - starts[row["observing"]])[0]
            since_s = row["time_et_s"][0] - dataset.epoch_et_s
            length_km, speed_km_s = np.linalg.norm(line.reshape(2, 3), axis=1)
            near = since_s <= _NEAR_S and speed_km_s * since_s < 0.05 * length_km
            return float(row["value"][0] / length_km) if near else math.nan
        site = dataset.steps["receiver_km"][dataset.steps["link"] > 0][0]
        station = to_moon_j2000(np.append(site, [0, 0, 0])[None], row["time_et_s"], EARTH_ID, "ITRF93", kernels)[0]
        start = starts[row["spacecraft"][0]]  # the Moon's centre, if a search has yet to find it
        truth = None if row["spacecraft"][0] else self.truth
        known = truth.states_at(row["time_et_s"], kernels)[0] if truth else start
        return float(row["value"][0] / np.linalg.norm((np.where(np.isnan(known), start, known) - station)[:3]))

    def _rate_ratio(self, rows: Array, may_propagate: bool) -> float:
        """The Doppler over the rate expected, from the ranges or else from the initial state; NaN if unknown."""
        of_the_first = (rows["spacecraft"] == 0) & (rows["observing"] == 0)
        rates = np.sort(rows[(rows["channel"] == RANGE_RATE) & of_the_first], order="time_et_s")[:_RATES_COMPARED]
        ranges_fit = _fitting(self._range_ratio(rows))
        ratio = _rate_over_ranges(rows) * _LEGS[ranges_fit] if ranges_fit else math.nan
        if not (math.isnan(ratio) and may_propagate and len(rates)) or needs_a_search(self.scenario):
            return ratio
        from odtui.building.models import predicted_values

        dataset = self.dataset_of(rates)
        steps = dataset.steps[dataset.steps["link"] > 0]
        dynamics = believed_dynamics(with_burns(self.scenario, dataset.file_burns_of(0)), dataset.epoch_et_s)
        predicted = predicted_values(dynamics, dataset, steps)[:, RANGE_RATE]
        return float(steps["values"][:, RANGE_RATE] @ predicted / (predicted @ predicted))

    def unsaid(self, file: TrackingFile, rows: Array) -> InputError:
        """The error for a file that leaves it open, with the reading that fits each type."""
        rows = rows[is_whole_or_half(rows)]
        ratios = {"range": self._range_ratio(rows)}
        ratios["range_rate"] = self._rate_ratio(rows, may_propagate=math.isnan(ratios["range"]))
        words = {
            "range": "first range is {:.3f} times the predicted distance",
            "range_rate": "Doppler is {:.3f} times the predicted rate",
        }
        fits = {name: _fitting(ratio) for name, ratio in ratios.items() if not math.isnan(ratio)}
        seen = "Its " + ", and its ".join(words[name].format(ratios[name]) for name in fits)
        if not fits:
            advice = "Set tracking.two_way to half or round_trip; the data does not show which."
        elif None in fits.values():
            advice = f"{seen}, which fits neither: check the initial state, and set tracking.two_way."
        elif len(set(fits.values())) == 1:
            advice = f"{seen}: set tracking.two_way to {next(iter(fits.values()))}."
        else:
            advice = f"{seen}: set tracking.two_way to {{range: {fits['range']}, range_rate: {fits['range_rate']}}}."
        return UnsaidTwoWay(
            f"{file.path}: two-way values can be given whole or halved, and the file does not say.\n  {advice}",
            {name: reading for name, reading in fits.items() if reading},
        )

    def halved(self, rows: Array) -> tuple[Array, list[str]]:
        """The rows as half the round trip, and notes on any that fit the other reading."""
        given = _conventions(self.scenario)
        is_open = is_whole_or_half(rows)
        notes = []
        ranges = is_open & (rows["channel"] == RANGE)
        doubled = np.zeros(len(rows), bool)
        doubled[ranges] = given.range == "round_trip"
        ratio = self._range_ratio(rows[ranges])
        seen = f"the first range is {ratio / _LEGS[given.range]:.3f} times the predicted distance"
        if (1.7 < ratio < 2.3 and given.range == "half") or (0.86 < ratio < 1.14 and given.range == "round_trip"):
            notes.append(f"{seen}: should tracking.two_way be {_fitting(ratio)}?")
        elif 0.43 < ratio < 0.57:
            notes.append(f"{seen}, which no tracking.two_way explains: were the ranges halved twice?")
        for instantaneous in (0, 1):
            own = is_open & (rows["channel"] == RANGE_RATE) & (rows["instantaneous"] == instantaneous)
            # The standard makes DOPPLER_INSTANTANEOUS the plain range rate, but some tools double that too.
            judged = bool(instantaneous) and self.scenario.tracking.two_way == "round_trip"
            fitting = _fitting(self._rate_ratio(rows[own | ranges], judged)) if own.any() else None
            doubled[own] = given.range_rate == "round_trip" and not (judged and fitting == "half")
            if judged and fitting == "half":
                notes.append(
                    "DOPPLER_INSTANTANEOUS fits the plain range rate, as the standard has it, and is not halved"
                )
            elif fitting not in (None, given.range_rate):
                notes.append(f"the Doppler does not fit the ranges: should tracking.two_way.range_rate be {fitting}?")
        rows = rows.copy()
        for name in ("value", "modulus_km", "correction"):
            rows[name][doubled] *= 0.5
        return rows, notes
