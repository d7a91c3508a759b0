"""The usual way to the orbit: a filter whose process noise is learned, and its smoother."""

from typing import Any

import numpy as np

from odtui.analysis.diagnosis import WIDE_FOR_AN_EKF_KM
from odtui.arrays import Array
from odtui.building.models import force_model
from odtui.building.problem import Problem
from odtui.dynamics.forces.model import with_memo
from odtui.estimation import record
from odtui.fitting.burns import MOST_BURNS, as_solved, list_burns, next_burn
from odtui.fitting.noise import forget_measurement_noise, learn_with_a_filter
from odtui.fitting.start import start_from
from odtui.fitting.survey import Survey, survey_of
from odtui.fitting.thrusts import GAP_TIME_SIGMA_S, as_thrust, centred, has_data_round
from odtui.planning.drafts.draft import DATA, FILTER_NAME, NOISE
from odtui.planning.drafts.reading import ALL_CORRECTIONS, Reading

_KIND = f"filters.{FILTER_NAME}.kind"
_BURN_NATS = 10.0  # that a burn must add to the likelihood, once the noise has been learned with it
_CORRECTION_NATS = 5.0


def _learned(reading: Reading, problem: Problem, memo: Array) -> Survey:
    forget_measurement_noise(reading.draft)
    learn_with_a_filter(reading.draft, reading.replanned(problem), memo)
    survey = survey_of(reading.replanned(problem), memo)
    is_wide = np.nanmax(record.position_sigma_km(survey.filtered), initial=0.0) > WIDE_FOR_AN_EKF_KM
    if is_wide and reading.draft.chosen(_KIND) == "ekf":
        reading.draft.choose(_KIND, "ukf", "Position σ grows to kilometres, which an EKF may not hold.", stage=NOISE)
        return survey_of(reading.replanned(problem), memo)
    return survey


def _with_duration(
    reading: Reading, survey: Survey, known: list[dict[str, Any]], found: list[dict[str, Any]], burn: dict[str, Any]
) -> tuple[Survey, dict[str, Any]]:
    """The trial and its newest burn, made a thrust if the data round that burn shows one."""
    draft = reading.draft
    if not has_data_round(survey, burn):
        return survey, burn
    before = draft.choices()
    if burn["time_sigma_s"] < GAP_TIME_SIGMA_S:
        in_a_gap = burn | {"time_sigma_s": GAP_TIME_SIGMA_S}
        list_burns(draft, known, [*found, in_a_gap])
        trial = _learned(reading, survey.problem, survey.memo)
        if not trial.gain_over(survey) > _BURN_NATS:
            draft.go_back_to(before)
            return survey, burn
        survey, burn, before = trial, in_a_gap, draft.choices()
    moved = centred(survey, burn)
    list_burns(draft, known, [*found, moved])
    if thrust := as_thrust(survey_of(reading.replanned(survey.problem), survey.memo), moved):
        list_burns(draft, known, [*found, thrust])
        return _learned(reading, survey.problem, survey.memo), thrust
    draft.go_back_to(before)
    return survey, burn


def _with_burns(reading: Reading, survey: Survey) -> Survey:
    """Add burns while each makes the data clearly likelier."""
    draft = reading.draft
    known = draft.chosen("burns") or []
    found: list[dict[str, Any]] = []
    while len(found) < MOST_BURNS and (burn := next_burn(survey)):
        before = draft.choices()
        list_burns(draft, known, [*found, burn])
        trial = _learned(reading, survey.problem, survey.memo)
        if not trial.gain_over(survey) > _BURN_NATS:
            draft.go_back_to(before)
            break
        trial, burn = _with_duration(reading, trial, known, found, burn)
        survey = _with_corrections(reading, trial)  # which the burn's misfit may have hidden
        found = as_solved(survey, [*found, burn])
        list_burns(draft, known, found)
    if not found:
        draft.find("unlisted burns", "none", "No impulse stands out from the noise.")
    return survey


def _with_corrections(reading: Reading, survey: Survey) -> Survey:
    draft = reading.draft
    key = "tracking.corrections"
    if draft.chosen(key) or not reading.may_be_corrected:
        return survey
    draft.choose(key, ALL_CORRECTIONS, "The data fits better with them, so it has not had them.", stage=DATA)
    trial = survey_of(reading.replanned(reading.problem()), survey.memo)
    gain = trial.gain_over(survey)
    if gain > _CORRECTION_NATS:
        return _learned(reading, trial.problem, survey.memo)
    reason = "The data fits worse with them." if gain < -_CORRECTION_NATS else "They make no difference to the fit."
    draft.choose(key, [], reason, stage=DATA)
    return survey


def settle_with_a_filter(reading: Reading, problem: Problem) -> Survey:
    """Choose the noise and the burns. The draft's start must be narrow enough for a filter."""
    draft = reading.draft
    draft.choose(_KIND, "ekf", "Its process noise allows for the forces that no model has.", stage=NOISE)
    draft.choose(f"filters.{FILTER_NAME}.smooth_in_place", True, "So each step has all the data in it.", stage=NOISE)
    memo = with_memo(force_model(reading.plan(problem).dynamics, problem.dataset), problem.dataset.duration_s).memo
    survey = _with_burns(reading, _with_corrections(reading, _learned(reading, problem, memo)))
    if len(survey.smoothed):
        start_from(draft, survey.smoothed[0])
    return survey
