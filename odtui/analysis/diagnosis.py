"""What a divergence alert says: what was seen, what it may mean, and the step to go back to."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.alert_limits import CALM_STEPS_TO_RECOVER, REJECTIONS_ALERT
from odtui.estimation.settings import FilterSettings
from odtui.units import figure, length

_WIDE_KM = 5.0  # a σ at which the range's curvature, σ²/2ρ, reaches centimetres


class Diagnosis(NamedTuple):
    cause: str
    seen: str
    advice: str
    steps_back: int  # to the last estimate that can be trusted


def _innovations_seen(settings: FilterSettings, history: Array, trouble: Array) -> str:
    measured = history[history["measured"] > 0][-max(int((trouble["measured"] > 0).sum()), REJECTIONS_ALERT - 1) :]
    sizes = np.abs(measured["innovation"] / measured["innovation_sigma"])
    worst = int(np.nansum(sizes, axis=0).argmax())
    own = sizes[~np.isnan(sizes[:, worst]), worst]
    rejected, channel = int((own > settings.gate_sigma).sum()), settings.channels[worst].replace("_", " ")
    outcome = f"{rejected or 'none'} {'was' if rejected == 1 else 'were'} rejected"
    return f"the last {len(own)} {channel} innovations average {figure(own.mean(), 2)}σ, and {outcome}"


def _explain(history: Array, trouble: Array, stations: list[str]) -> tuple[str, int]:
    recent = history[-len(trouble) - CALM_STEPS_TO_RECOVER :]
    sigmas = np.where(recent["measured"] == 0, record.position_sigma_km(recent), 0.0)
    if (widest := float(np.nanmax(sigmas, initial=0.0))) > _WIDE_KM and history["active"][-1] == record.EKF:
        # The harm was done by the predictions and first updates, whose innovations fitted.
        before = np.flatnonzero(history["measured"][: len(history) - len(recent) + int(np.nanargmax(sigmas))])
        advice = f"Position σ was {length(widest)} when tracking resumed, too wide for a linearised update. Try ukf."
        return advice, len(history) - 1 - int(before[-1] if len(before) else 0)
    fitted = history[: len(history) - len(trouble)]
    fitted, heard = fitted["station"][fitted["measured"] > 0], np.unique(trouble["station"][trouble["measured"] > 0])
    if not len(fitted):
        advice = "They have never fitted. Check the start and its σ, and the data's two_way, sign and time system."
    elif len(heard) == 1 and heard[0] != fitted[-1]:
        advice = (
            f"They fitted until {stations[int(heard[0])]} took over. Suspect its bias or place, or an unannounced burn."
        )
    elif history["rejected"][-1]:
        advice = (
            "They fitted until just before. An unannounced burn or a fault in the data would do this. Try adaptive."
        )
    else:
        advice = "The filter trusts itself too much. Give it better forces, or more process or measurement noise."
    return advice, len(trouble)


def diagnose(settings: FilterSettings, history: Array, stations: list[str]) -> Diagnosis:
    """`history` ends with the record that raised the alert."""
    flags, fitted_s = record.flags(history)[-1], history["fitted_s"][-1]
    trouble = history[min(np.searchsorted(history["time_s"], fitted_s, "right") * (fitted_s > 0), len(history) - 1) :]
    if flags & record.NON_FINITE:
        advice = "It cannot go on from here. Go back, and look for extreme values of σ, noise or data."
        return Diagnosis("non_finite", "the estimate or its covariance is no longer finite", advice, len(trouble))
    if flags & record.INDEFINITE:
        advice = "Its σ span more than a double can hold. Add process noise, or start from a smaller σ."
        return Diagnosis("indefinite", "the covariance is not positive definite", advice, len(trouble))
    cause = "rejections" if flags & record.REJECTING else "innovations"
    return Diagnosis(cause, _innovations_seen(settings, history, trouble), *_explain(history, trouble, stations))
