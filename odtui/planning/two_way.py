"""The error for a TDM that leaves open what its two-way values mean, with the reading that fits them."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice
from odtui.errors import InputError
from odtui.formats.ephemerides.trajectory import Trajectory
from odtui.formats.measurements import TrackingFile
from odtui.planning.dynamics import believed_dynamics
from odtui.planning.problem import Dataset
from odtui.scenario.schema import Scenario
from odtui.tracking.steps import RANGE, RANGE_RATE, TWO_WAY

_RATES_COMPARED = 50


def _range_ratio(scenario: Scenario, dataset: Dataset, step: Array, truth: Trajectory | None) -> float:
    """Without a truth the spacecraft is taken to be where it started, which is enough to tell one from two."""
    time_et_s, kernels = dataset.epoch_et_s + step["time_s"], tuple(scenario.kernels or ())
    known = truth.states_at(np.array([time_et_s]), kernels)[0, :3] if truth else np.full(3, np.nan)
    with spice(kernels) as toolkit:
        station = toolkit.spkgps(EARTH_ID, time_et_s, "J2000", MOON_ID)[0]
        station = station + toolkit.pxform("ITRF93", "J2000", time_et_s) @ step["site"][:3]
    return float(step["values"][RANGE] / np.linalg.norm(np.where(np.isnan(known), dataset.start[:3], known) - station))


def _rate_ratio(scenario: Scenario, dataset: Dataset, steps: Array) -> float:
    from odtui.planning.builder import predicted_values

    predicted = predicted_values(believed_dynamics(scenario, dataset.epoch_et_s), dataset, steps)[:, RANGE_RATE]
    return float(steps["values"][:, RANGE_RATE] @ predicted / (predicted @ predicted))


def _whole_ranges(steps: Array) -> Array:
    return steps[~np.isnan(steps["values"][:, RANGE]) & ((steps["modulus_km"] == 0) | (steps["modulus_km"] > 2e6))]


def doubtful_two_way(scenario: Scenario, dataset: Dataset, truth: Trajectory | None) -> list[str]:
    """A warning if the ranges fit the other reading."""
    first = _whole_ranges(dataset.steps[dataset.steps["link"] == TWO_WAY][:_RATES_COMPARED])[:1]
    ratio = _range_ratio(scenario, dataset, first[0], truth) if len(first) else 1.0
    fitting = "round_trip" if 1.7 < ratio < 2.3 else "half" if 0.43 < ratio < 0.57 else None
    seen = f"the first range is {ratio:.3f} times the predicted distance"
    return [f"{seen}: should tracking.two_way be {fitting}?"] * (fitting not in (None, scenario.tracking.two_way))


def unsaid_two_way(scenario: Scenario, file: TrackingFile, dataset: Dataset, truth: Trajectory | None) -> InputError:
    steps = dataset.steps[
        np.isin(dataset.steps["time_s"], _two_way_times_s(file, dataset)) & (dataset.steps["station"] >= 0)
    ]
    ranges = _whole_ranges(steps)
    rates = steps[~np.isnan(steps["values"][:, RANGE_RATE])][:_RATES_COMPARED]
    advice = "Set tracking.two_way to half or round_trip; the data does not show which."
    if len(ranges) or len(rates):
        ratio = (
            _range_ratio(scenario, dataset, ranges[0], truth) if len(ranges) else _rate_ratio(scenario, dataset, rates)
        )
        seen = (
            "first value is {:.3f} times the predicted distance"
            if len(ranges)
            else "Doppler is {:.3f} times the predicted rate"
        )
        fitting = "half" if 0.6 < ratio < 1.4 else "round_trip" if 1.5 < ratio < 2.8 else None
        remedy = (
            f": set tracking.two_way to {fitting}."
            if fitting
            else ", which fits neither: check the initial state, and set tracking.two_way."
        )
        advice = f"Its {seen.format(ratio)}{remedy}"
    return InputError(
        f"{file.path}: two-way values can be given whole or halved, and the file does not say.\n  {advice}"
    )


def _two_way_times_s(file: TrackingFile, dataset: Dataset) -> Array:
    return np.maximum(file.rows["time_et_s"][file.rows["link"] == TWO_WAY] - dataset.epoch_et_s, 0.0)
