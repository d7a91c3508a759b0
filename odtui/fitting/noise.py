"""The noise that a draft states: learned by a filter, or else from the residuals of a batch."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Problem
from odtui.fitting.trials import Batch, Series
from odtui.learning.allowance import correlation_factor
from odtui.learning.arc import arc_of
from odtui.learning.lesson import learn_noise
from odtui.learning.sources import FEWEST_VALUES
from odtui.learning.summary import learned_keys
from odtui.planning.drafts.draft import FILTER_NAME, NOISE, Draft
from odtui.tracking.channels import ANGLE_CHANNELS
from odtui.units import rounded

_NOISE = "tracking.noise"
_PSD = "estimation.process_noise.acceleration_psd_km2_s3"
_ANGLE_BIAS = "tracking.bias.angle_arcsec"
_FEWEST_DEGREES = 10  # of freedom, from which to take the noise
_WORTH_A_NIGHT = 4  # independent values, however many it has (Vereš and others, 2017)


def _choose_sigmas(draft: Draft, sigmas: dict[str, Any], reason: str) -> None:
    """Each station's own σ would outrank one that the user gives for all, so those of such a type are left out."""
    users = draft.users_value(_NOISE) or {}
    general = {key: value for key, value in sigmas.items() if key != "stations"}
    stations = {
        name: kept
        for name, own in sigmas.get("stations", {}).items()
        if (kept := {key: value for key, value in own.items() if key not in users and value != general.get(key)})
    }
    for key, value in general.items():
        draft.choose(f"{_NOISE}.{key}", value, reason, stage=NOISE)
    if stations:
        draft.choose(f"{_NOISE}.stations", stations, "Those whose noise differs.", ", ".join(stations), NOISE)
    else:
        draft.take_back(f"{_NOISE}.stations")


def learn_with_a_filter(draft: Draft, problem: Problem, memo: Array) -> None:
    arc = arc_of(problem, FILTER_NAME)
    arc = replace(arc, model=arc.model._replace(memo=memo))
    keys = learned_keys(arc, learn_noise(arc))
    reason = "The most likely, widened for any correlation of the residuals."
    _choose_sigmas(draft, keys.get("measurement_sigma", {}), reason)
    psd = keys["process_noise"]["acceleration_psd_km2_s3"]
    draft.choose(_PSD, psd, "The most likely, or the most that the data could hide.", stage=NOISE)


def forget_measurement_noise(draft: Draft) -> None:
    """What was learned before a burn was known may be so wide that no range is placed in its modulus, or used again."""
    for key in draft.chosen_keys():
        if key.startswith(_NOISE):
            draft.take_back(key)


def _sigma(series: list[Series], lost_share: float) -> float:
    """`lost_share` is the part of the noise's variance that the fit has taken up."""
    residuals = np.concatenate([each.residuals / each.observable.key_scale for each in series])
    variance = np.mean(residuals**2) / (1 - lost_share)
    if series[0].observable.name not in ANGLE_CHANNELS and residuals.any():  # whose nights have biases instead
        variance *= correlation_factor(residuals)
    return rounded(math.sqrt(variance), 3)


def learn_with_a_batch(draft: Draft, batch: Batch) -> None:
    """Each type's σ from its residuals, and a station's own where it has enough of them."""
    by_key: dict[str, list[Series]] = {}
    for each in batch.series():
        by_key.setdefault(each.observable.sigma_key, []).append(each)
    lost_share = len(batch.iteration["search"]["offset"]) / max(batch.iteration["used"], 1)
    sigmas: dict[str, Any] = {}
    for key, series in by_key.items():
        count = sum(len(each.residuals) for each in series)
        if count * (1 - lost_share) < _FEWEST_DEGREES or not (sigma := _sigma(series, lost_share)):
            continue
        sigmas[key] = sigma
        for station in {each.station for each in series if each.station}:
            own = [each for each in series if each.station == station]
            if min(len(each.residuals) for each in own) >= FEWEST_VALUES:
                sigmas.setdefault("stations", {}).setdefault(station, {})[key] = _sigma(own, lost_share)
    if "stations" in sigmas:
        sigmas["stations"] = dict(sorted(sigmas["stations"].items()))
    if by_key and not sigmas:
        draft.find(
            "noise", "not learned", "The values are too few, so tracking.noise is as you set it, or the default."
        )
    _choose_sigmas(draft, sigmas, "From the residuals.")
    if "angle_arcsec" in sigmas and draft.chosen(_ANGLE_BIAS):
        reason = f"With this bias, a night counts for at most {_WORTH_A_NIGHT} values."
        draft.choose(_ANGLE_BIAS, rounded(sigmas["angle_arcsec"] / math.sqrt(_WORTH_A_NIGHT)), reason, stage=NOISE)


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _times(each, factor) for key, each in value.items()}
    return rounded(value * factor, 3)


def widen(draft: Draft, factor: float) -> bool:
    """Multiply every σ of noise that was chosen, which leaves the estimate as it is.

    Returns False, and changes nothing, if the user has set any of them.
    """
    if any(map(draft.users_value, (_NOISE, "estimation.measurement_sigma", "estimation.process_noise"))):
        return False
    keys = [key for key in draft.chosen_keys() if key.startswith(_NOISE) or key in (_ANGLE_BIAS, _PSD)]
    for key in keys:
        draft.amend(key, _times(draft.chosen(key), factor**2 if key == _PSD else factor))
    return bool(keys)
