"""Intervals and tests for the reports."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtri, stdtrit

from odtui.arrays import Array

CONFIDENCE = 0.95
# A verdict is read for every filter of every run, so it is held to a stricter level than an interval.
CONSISTENCY_LEVEL = 0.99


def mean_interval(values: Array) -> tuple[float, float]:
    """Student's interval for the mean; NaN for fewer than two values, or any that is not finite."""
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan, math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(len(values))
        return float(values.mean() - half), float(values.mean() + half)


def rmse_interval(rmse: Array) -> tuple[float, float]:
    """For the pooled RMSE, from each trial's."""
    with np.errstate(over="ignore"):
        low, high = np.sqrt(np.maximum(mean_interval(rmse**2), 0))
    return float(low), float(high)


def chi_square_bounds(degrees: float) -> tuple[float, float]:
    """For the mean of so many squared standard normals."""
    tail = (1 - CONSISTENCY_LEVEL) / 2
    return (chdtri(degrees, 1 - tail) / degrees, chdtri(degrees, tail) / degrees) if degrees else (math.nan, math.nan)


def consistency(scores: dict[str, Any], trials: int) -> dict[str, Any]:
    """Innovations are white, so every scalar counts. Errors are not, so a whole trial counts as one draw of six."""
    found: dict[str, Any] = {}
    over = under = False
    for name, degrees in (("nis", scores["measurements_scored"]), ("nees", 6 * trials)):
        if (mean := scores[f"mean_{name}"]) is not None:
            found[f"{name}_low"], found[f"{name}_high"] = low, high = chi_square_bounds(degrees)
            over, under = over or mean > high, under or mean < low
    verdict = "overconfident" if over else "cautious" if under else "consistent"
    return found | {"verdict": verdict if found else None}


def paired_difference(own: Array, other: Array) -> dict[str, Any]:
    """Of two filters' RMSE on the same trials."""
    with np.errstate(invalid="ignore"):
        differences = own - other
        low, high = mean_interval(differences)
        return {
            "difference_km": float(differences.mean()),
            "difference_low_km": low,
            "difference_high_km": high,
            "better_share": float((differences < 0).mean()),
            "verdict": "better" if high < 0 else "worse" if low > 0 else "unclear" if differences.any() else "equal",
        }
