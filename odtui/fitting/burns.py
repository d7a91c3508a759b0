"""Burns that stand out from the process noise, as keys of a scenario."""

import math
from typing import Any

import numpy as np

from odtui.analysis.manoeuvres.solved import describe_found
from odtui.analysis.manoeuvres.suggestion import suggested_burn
from odtui.dynamics.constants import DAY_S
from odtui.estimation.batch.hunt import FoundBurn
from odtui.estimation.batch.rivals import LEAST_GAIN
from odtui.estimation.parameters import OfBurn
from odtui.fitting.survey import Survey
from odtui.learning.arc import jumps_of
from odtui.planning.drafts.draft import NOISE, Draft
from odtui.planning.world.burn_keys import keys_of_found
from odtui.tracking.steps import is_measured
from odtui.units import counted, listed, rounded, speed

MOST_BURNS = 8
_NEARLY_AS_LIKELY = 4.0  # of χ²: the times within this of the best are taken as 2σ either side of it
_WIDENING = 3.0
_LEAST_SHARE = 0.1  # of its size, by which a burn may differ from the trial's
_SMALL_M_S = 0.5  # and a burn below this, by its whole size
_TIMED_BURNS = 3  # for whose times a filter has room


def _from_the_scan(survey: Survey, step: int) -> dict[str, Any]:
    gains, delta_v_km_s = survey.impulses
    times_s = survey.filtered["time_s"]
    unlikely = np.flatnonzero(gains < gains[step] - _NEARLY_AS_LIKELY)
    earliest_s = times_s[unlikely[unlikely < step].max(initial=0)]
    latest_s = times_s[unlikely[unlikely > step].min(initial=len(times_s) - 1)]
    next_s = times_s[times_s > times_s[step]].min(initial=latest_s)
    sigmas = [*[np.linalg.norm(delta_v_km_s[step]) / _WIDENING] * 3, (latest_s - earliest_s) / 4 / _WIDENING]
    burn = FoundBurn((times_s[step] + next_s) / 2, delta_v_km_s[step], np.diag(np.square(sigmas)))
    return describe_found(burn, survey.problem.dataset.epoch_et_s)


def next_burn(survey: Survey) -> dict[str, Any] | None:
    """The burn that the filter's first alert suggests, or else its likeliest impulse, if that is beyond chance.

    A batch of the data round it gives the better time and size, where one fits.
    """
    records = survey.filtered
    gains = np.nan_to_num(survey.impulses.gains)
    if len(records) < 2:
        return None
    if jumps_of(survey.problem.dataset.steps):  # the scan would take a splice in an ephemeris for small burns
        gains[1e3 * np.linalg.norm(survey.impulses.delta_v_km_s, axis=1) < _SMALL_M_S] = 0.0
    best = int(gains.argmax())
    places = [(best, best)] if gains[best] > LEAST_GAIN else []
    if (alert := survey.first_alert) is not None:
        fitted_s = records["fitted_s"][min(alert, len(records) - 1)]
        places.insert(0, (int(np.searchsorted(records["time_s"], fitted_s)), alert))
    problem = survey.problem
    last_measured = np.flatnonzero(is_measured(problem.dataset.steps))[-1]
    for began_step, step in places:
        step = min(step, last_measured)
        if found := suggested_burn(
            survey.plan, problem.dataset, problem.seed, lambda a, b: records[a:b], began_step, step
        ):
            return found
    return _from_the_scan(survey, best) if gains[best] > LEAST_GAIN else None


def as_solved(survey: Survey, found: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The burns with the Δv that a trial has solved for, in place of their first guesses."""
    if not survey.is_whole:
        return found
    last = survey.filtered[-1]
    errors_m_s: dict[int, list[float]] = {}
    for state, parameter in enumerate(survey.plan.settings.parameters, start=6):
        if isinstance(effect := parameter.effect, OfBurn) and effect.part == "error":
            errors_m_s.setdefault(effect.burn, []).append(1e3 * float(last["state"][state]))
    times_s = np.array([burn.time_s for burn in survey.plan.dynamics.burns])
    solved = []
    for burn in found:
        number = int(np.abs(times_s - burn["day"] * DAY_S).argmin())
        solved.append(burn | {"delta_v_m_s": np.add(burn["delta_v_m_s"], errors_m_s.get(number, 0.0)).tolist()})
    return solved


def _keys(found: dict[str, Any]) -> dict[str, Any]:
    keys = keys_of_found(found, _WIDENING)
    if "duration_s" in found:
        keys["duration_s"] = found["duration_s"]
    size_m_s = math.hypot(*found["delta_v_m_s"])
    least_mm_s = rounded(1e3 * max(_LEAST_SHARE * size_m_s, min(size_m_s, _SMALL_M_S)))
    return keys | {"error_mm_s": max(keys["error_mm_s"], least_mm_s)}


def list_burns(draft: Draft, known: list[dict[str, Any]], found: list[dict[str, Any]]) -> None:
    """List the burns that were found, after those that were `known` from the user's start.

    Any that the user lists are laid over `burns`, so the filter must then have its own list.
    """
    found = sorted(found, key=lambda burn: burn["day"])
    own = draft.users_value("burns")
    burns = [*map(_keys, found)]
    if len(burns) + len(own or known) > _TIMED_BURNS:
        burns = [{key: value for key, value in each.items() if key != "time_sigma_s"} for each in burns]
    sizes = [f"{speed(math.hypot(*each['delta_v_m_s']) / 1e3)} on day {each['day']:.3f}" for each in found]
    key = "burns" if own is None else "estimation.burns"
    reason = f"Found in the data, and solved for: {listed(sizes)}."
    if any("duration_s" in each for each in found):
        reason += " A duration is the span of the values that fit neither orbit. Its thrust is taken as steady."
    draft.choose(key, [*(own or known), *burns], reason, counted(len(found), "burn"), NOISE)
