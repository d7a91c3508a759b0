"""A filter's figures of merit, summed a chunk of records at a time."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from odtui.analysis.time_sums import TimeSums
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.estimation.companions import exchanged
from odtui.tracking.schedule import ROUNDING_S

# What is summed. A study adds these up over its trials, which is what pools them.
SUMS = (
    "steps", "scored", "variance", "compared", "position_squares", "velocity_squares", "nees", "nees_steps", "nis",
    "nis_scalars", "used", "rejected", "switches", "sigma_point_steps", "alerts", "adaptations",
    "burns", "delta_v_m_s", "from_reference_squares", "left_orbit", "kept_days", "largest_square",
)  # fmt: skip
SMOOTHED_SUMS = ("scored", "variance", "compared", "position_squares")
LARGEST = "largest_square"  # of the position error, which a study pools by its maximum
_OVER_TIME = ("position_squares", "compared", "velocity_squares", "variance", "scored")

_SMOOTHED_BLOCK = 65_536
_NEAR_MOON_KM = 100_000.0  # takes in the orbits about L1 and L2, and distant retrograde ones


def ratio(total: float, count: float) -> float | None:
    return total / count if count and math.isfinite(total) else None


def root_mean(total: float, count: float) -> float | None:
    return math.sqrt(total / count) if count and 0 <= total < math.inf else None


def error_figures(sums: dict[str, float]) -> dict[str, Any]:
    """The errors, σ and NEES of one spacecraft."""
    return {
        "position_rmse_km": root_mean(sums["position_squares"], sums["compared"]),
        "position_max_error_km": math.sqrt(sums[LARGEST]) if 0 < sums[LARGEST] < math.inf else None,
        "velocity_rmse_km_s": root_mean(sums["velocity_squares"], sums["compared"]),
        "position_sigma_km": root_mean(sums["variance"], sums["scored"]),
        "mean_nees": ratio(sums["nees"], 6 * sums["nees_steps"]),
    }


def smoothed_figures(sums: dict[str, float]) -> dict[str, Any]:
    return {
        "smoothed_position_rmse_km": root_mean(sums["position_squares"], sums["compared"]),
        "smoothed_position_sigma_km": root_mean(sums["variance"], sums["scored"]),
    }


def figures(sums: dict[str, float]) -> dict[str, Any]:
    """The scores that runs and studies both report."""
    return error_figures(sums) | {
        "mean_nis": ratio(sums["nis"], sums["nis_scalars"]),
        "sigma_point_share": ratio(sums["sigma_point_steps"], sums["steps"]) or 0.0,
    }


def station_keeping_figures(sums: dict[str, float], trials: int = 1) -> dict[str, Any]:
    """Means over the trials, and how many of them left the orbit."""
    return {
        "burns": ratio(sums["burns"], trials),
        "delta_v_m_s": ratio(sums["delta_v_m_s"], trials),
        "delta_v_m_s_per_year": ratio(sums["delta_v_m_s"], sums["kept_days"] / 365.25),
        "from_reference_rms_km": root_mean(sums["from_reference_squares"], sums["steps"]),
        "left_orbit": int(sums["left_orbit"]),
    }


def perilune_steps(states: Array, last_approach: float) -> tuple[Array, float]:
    """The first step after each closest approach to the Moon, and r·v at the end, to pass to the next call."""
    approach = np.einsum("ki,ki->k", states[:, :3], states[:, 3:6])
    steps = np.flatnonzero((np.append(last_approach, approach[:-1]) < 0) & (approach >= 0))
    return steps[np.linalg.norm(states[steps, :3], axis=1) < _NEAR_MOON_KM], float(approach[-1])


@dataclass
class Scores:
    from_day: float
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SUMS, 0.0))
    perilunes: list[list[float]] = field(default_factory=list)  # day, and the squares and their count until then
    _approach: float = math.nan
    _over_time: TimeSums = field(default_factory=lambda: TimeSums(len(_OVER_TIME)))
    _off_reference: TimeSums = field(default_factory=lambda: TimeSums(2))

    def add_estimates(self, records: Array) -> Array:
        """Add error and σ, which smoothed records have too. Returns which records are scored."""
        variance = record.position_variance(records)
        times_s = records["time_s"].copy()  # each pass over the records themselves is slow
        truth = records["truth"].copy()
        state = records["state"][:, :6].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.square(state - truth)
            scored = (times_s >= self.from_day * DAY_S - ROUNDING_S) & np.isfinite(variance + state[:, 0])
            compared = scored & ~np.isnan(squares[:, 0])
            position = np.where(compared, squares[:, 0] + squares[:, 1] + squares[:, 2], 0.0)
            velocity = np.where(compared, squares[:, 3] + squares[:, 4] + squares[:, 5], 0.0)
            values = np.array([position, compared, velocity, np.where(scored, variance, 0.0), scored])
            steps, self._approach = perilune_steps(truth, self._approach)
            for k, so_far in zip(steps, self._over_time.add(times_s, values, steps), strict=True):
                self.perilunes.append([float(times_s[k] / DAY_S), *so_far[:2].tolist()])
        self.sums.update(zip(_OVER_TIME, self._over_time.totals.tolist(), strict=True))
        self.sums["steps"] += len(records)
        self.sums[LARGEST] = max(self.sums[LARGEST], float(position.max()))
        return scored

    def add(self, records: Array) -> None:
        if not len(records):
            return
        scored = self.add_estimates(records)
        flags = record.flags(records)
        with_nees = scored & np.isfinite(records["nees"])
        with_nis = scored & np.isfinite(records["nis"])
        added = {
            "nees": records["nees"][with_nees],
            "nees_steps": with_nees,
            "nis": records["nis"][with_nis],
            "nis_scalars": records["measured"][with_nis],
            "used": records["measured"] - records["rejected"],
            "rejected": records["rejected"],
            "switches": (flags & record.SWITCHED) > 0,
            "sigma_point_steps": record.made_with_sigma_points(records),
            "alerts": (flags & record.ALERT) > 0,
            "adaptations": (flags & record.ADAPTED) > 0,
        }
        for name, values in added.items():
            self.sums[name] += float(values.sum())
        if "delta_v_km_s" in (records.dtype.names or ()):
            sizes_km_s = np.linalg.norm(records["delta_v_km_s"], axis=1)
            self.sums["burns"] += int(np.count_nonzero(sizes_km_s))
            self.sums["delta_v_m_s"] += 1e3 * float(sizes_km_s.sum())
            values = np.array([np.square(records["from_reference_km"]), np.ones(len(records))])
            self._off_reference.add(records["time_s"], values, np.zeros(0, int))
            squares, weight = self._off_reference.totals.tolist()
            self.sums["from_reference_squares"] = self.sums["steps"] * squares / weight
            self.sums["left_orbit"] = float(records["left_orbit"][-1])
            self.sums["kept_days"] = float(records["time_s"][-1]) / DAY_S


class JointScores:
    """The scores of each spacecraft of one filter: the first, and then its companions."""

    def __init__(self, from_day: float, layout: record.Layout) -> None:
        self._layout = layout
        self.each = [Scores(from_day) for _ in range(1 + len(layout.companions))]

    def add(self, records: Array) -> None:
        for spacecraft, scores in enumerate(self.each):
            scores.add(exchanged(records, self._layout, spacecraft, with_eigenvalues=False) if spacecraft else records)


def score_smoothed(smoothed: Array, from_day: float) -> dict[str, float]:
    scores = Scores(from_day)
    for start in range(0, len(smoothed), _SMOOTHED_BLOCK):
        scores.add_estimates(np.asarray(smoothed[start : start + _SMOOTHED_BLOCK]))
    return scores.sums
