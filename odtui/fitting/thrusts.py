"""Whether a burn that was found as an impulse lasted for minutes, and for how many.

A filter leaves out the data round a burn whose time is unsure, and solves for the change of all six elements across
that gap. So the orbits on both sides hold, whatever the thrust did, and the values that fit neither show when it ran.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from odtui.analysis.manoeuvres.solved import BurnSolutions
from odtui.building.estimators import EstimatorBuilder
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.fitting.survey import Survey
from odtui.tracking.steps import is_measured
from odtui.units import rounded

GAP_TIME_SIGMA_S = 100.0  # which is widened, and then leaves out a quarter of an hour on each side
_REACH_S = 900.0
_MISFIT_SIGMA = 10.0
_LEAST_SHARE = 0.03  # of the worst misfit, below which a large burn's own linearisation shows
_FEWEST_MISFITS = 3  # steps


def has_data_round(survey: Survey, burn: dict[str, Any]) -> bool:
    steps = survey.problem.dataset.steps
    near = steps[np.abs(steps["time_s"] - burn["day"] * DAY_S) < _REACH_S]
    return bool(np.count_nonzero(is_measured(near)) > 2 * _FEWEST_MISFITS)


def centred(survey: Survey, burn: dict[str, Any]) -> dict[str, Any]:
    """The burn at the time and with the Δv that a trial has solved for."""
    dataset = survey.problem.dataset
    estimator = EstimatorBuilder(survey.plan, dataset).estimator(dataset, survey.problem.seed)
    solutions = BurnSolutions(survey.plan, dataset, estimator, lambda start, stop: survey.filtered[start:stop])
    solved = solutions.after(len(survey.filtered))
    own = min(solved, key=lambda each: abs(each["planned_time_s"] - burn["day"] * DAY_S), default=burn)
    return burn | {key: own[key] for key in ("day", "utc", "delta_v_m_s")}


def as_thrust(survey: Survey, burn: dict[str, Any]) -> dict[str, Any] | None:
    """The thrust that a centred impulse stands for, if values that were left out misfit on both sides of it."""
    records = survey.smoothed[np.abs(survey.smoothed["time_s"] - burn["day"] * DAY_S) < _REACH_S]
    sizes = np.nan_to_num(np.abs(records["residual"]) / records["noise_sigma"])
    sizes[~np.isnan(records["innovation"])] = 0.0
    misfits = sizes > max(_MISFIT_SIGMA, _LEAST_SHARE * sizes.max(initial=0.0))
    misfit_s = records["time_s"][misfits.any(axis=1)] - burn["day"] * DAY_S
    if len(misfit_s) < _FEWEST_MISFITS or not misfit_s[0] < 0 < misfit_s[-1]:
        return None
    duration_s = rounded(float(np.ptp(misfit_s) + np.median(np.diff(misfit_s))))
    start_s = burn["day"] * DAY_S - duration_s / 2
    utc = format_epoch(survey.problem.dataset.epoch_et_s + start_s, "UTC", 3)
    return burn | {"day": start_s / DAY_S, "utc": utc, "duration_s": duration_s}


def doubts_on_thrusts(survey: Survey) -> Iterator[str]:
    """A sentence for each thrust during which the values that were left out do not fit."""
    records = survey.smoothed
    for burn in survey.plan.dynamics.burns:
        during = records[(records["time_s"] > burn.time_s) & (records["time_s"] < burn.time_s + burn.duration_s)]
        sizes = np.nan_to_num(np.abs(during["residual"]) / during["noise_sigma"])
        if sizes.max(initial=0.0) > _MISFIT_SIGMA:
            yield (
                f"During the burn on day {burn.time_s / DAY_S:.3f}, the data misfits by up to {sizes.max():,.0f}σ, "
                "so the σ given is too small then. If you know how the thrust turned, list it under burns."
            )
