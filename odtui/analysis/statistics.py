"""Intervals and tests for the reports."""

import math
from typing import Any

import numpy as np
import scipy  # whose `special` is imported on first use, and so not before a run begins

from odtui.arrays import Array

CONFIDENCE = 0.95
# A verdict is read for every filter of every run, so it is held to a stricter level than an interval.
CONSISTENCY_LEVEL = 0.99


def mean_interval(values: Array) -> tuple[float, float]:
    """Student's interval for the mean; NaN for fewer than two values, or any that is not finite."""
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan, math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        half = (
            scipy.special.stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(len(values))
        )
        return float(values.mean() - half), float(values.mean() + half)


def rmse_interval(rmse: Array) -> tuple[float, float]:
    """The interval of the pooled RMSE, from each trial's RMSE."""
    with np.errstate(over="ignore"):
        low, high = np.sqrt(np.maximum(mean_interval(rmse**2), 0))
    return float(low), float(high)


def chi_square_bounds(degrees: float) -> tuple[float, float]:
    """The bounds on the mean of so many squared standard normals."""
    if not degrees:
        return math.nan, math.nan
    tail = (1 - CONSISTENCY_LEVEL) / 2
    return scipy.special.chdtri(degrees, 1 - tail) / degrees, scipy.special.chdtri(degrees, tail) / degrees


def _is_in_doubt(scores: dict[str, Any]) -> bool:
    """Whether anything speaks against what the NIS assumes: that what is left in the residuals is white noise."""
    if scores.get("warnings") or scores.get("warned"):
        return True
    return any(row["white"] is False and row["autocorrelation"] > 0 for row in scores.get("residuals", ()))


def consistency(scores: dict[str, Any], trials: int) -> dict[str, Any]:
    """The bounds on the mean NIS and NEES, and a verdict.

    Innovations are white, so every scalar counts. Errors are not, so a whole trial counts as one draw of six.
    """
    bounds: dict[str, Any] = {}
    too_large = too_small = False
    for name, degrees in (("nis", scores["measurements_scored"]), ("nees", 6 * trials)):
        mean = scores[f"mean_{name}"]
        if mean is None:
            continue
        low, high = chi_square_bounds(degrees)
        bounds |= {f"{name}_low": low, f"{name}_high": high}
        too_large = too_large or mean > high
        too_small = too_small or mean < low
    if not bounds:
        verdict = None
    elif too_large:
        verdict = "overconfident"
    elif scores["mean_nees"] is None and _is_in_doubt(scores):
        verdict = "unproven"
    elif too_small:
        verdict = "cautious"
    else:
        verdict = "consistent"
    return bounds | {"verdict": verdict}


def paired_difference(own: Array, other: Array, unit: str) -> dict[str, Any]:
    """The mean difference of two groups' scores on the same trials, its interval, and a verdict."""
    with np.errstate(invalid="ignore"):
        differences = own - other
        low, high = mean_interval(differences)
        if high < 0:
            verdict = "better"
        elif low > 0:
            verdict = "worse"
        elif differences.any():
            verdict = "unclear"
        else:
            verdict = "equal"
        return {
            f"difference_{unit}": float(differences.mean()),
            f"difference_low_{unit}": low,
            f"difference_high_{unit}": high,
            "better_share": float((differences < 0).mean()),
            "verdict": verdict,
        }
