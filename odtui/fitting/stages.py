"""The stages in their order. Each adds to a draft, and only the run of that draft gives the result."""

from dataclasses import replace

from odtui.building.problem import Problem
from odtui.errors import InputError
from odtui.estimation import record
from odtui.fitting.by_batch import halves_of, settle_with_a_batch
from odtui.fitting.by_filter import settle_with_a_filter
from odtui.fitting.forces import choose_forces, describe_sunlight
from odtui.fitting.judging import Halves, compare_halves, middle_step, misfit_to_an_ephemeris
from odtui.fitting.noise import widen
from odtui.fitting.start import find_start, start_from
from odtui.fitting.survey import Survey
from odtui.fitting.thrusts import doubts_on_thrusts
from odtui.fitting.trials import Batch, fit_beginning
from odtui.planning.drafts.draft import COVARIANCE, FILTER_NAME, FIRST_ORBIT, FORCES, JUDGEMENT, NOISE, Draft
from odtui.planning.drafts.reading import Reading
from odtui.tracking.channels import ANGLE_CHANNELS
from odtui.units import figure

_LINEAR_SIGMA = 1e-3  # of the size of the orbit, beyond which no filter is started
_FIRST_WIDENING = 3.0  # of a short batch's σ, which is far wider than the smoother's will be
_MOST_MENDED = 3.0  # times their σ, beyond which a disagreement of the halves is a warning too
BY_FILTER = (
    "reduced-dynamic smoother",
    "Process noise stands for the forces that are missing (Wu, Yunck and Thornton, 1991). It and the measurement noise "
    "are the most likely (Mehra, 1972), widened for correlation by the effective number of values.",
)
BY_BATCH = (
    "least squares, scaled to the residuals",
    "Sunlight, a steady force and the biases are solved for, and so are in it. A force that changes is not.",
)


def _try_a_filter(reading: Reading, problem: Problem, beginning: Batch) -> Survey | None:
    """None, with the draft as it was, if the data cannot start a filter or teach it its noise."""
    draft = reading.draft
    has_a_start = beginning.has_converged and len(beginning.records)
    if not (has_a_start and record.relative_sigma(beginning.records[0]) < _LINEAR_SIGMA):
        return None
    before = draft.choices()
    start_from(draft, beginning.records[0], _FIRST_WIDENING * max(beginning.iteration["weighted_rms"], 1.0))
    try:
        survey = settle_with_a_filter(reading, problem)
    except InputError:  # too few values, or no noise under which the filter holds
        survey = None
    if survey is None or not survey.is_whole:
        draft.go_back_to(before)
        return None
    return survey


def _settle(reading: Reading, problem: Problem) -> Survey | Batch:
    draft = reading.draft
    if draft.users_value(f"filters.{FILTER_NAME}.kind") == "batch":
        return settle_with_a_batch(reading, problem, "")
    if not set(problem.dataset.channels) <= set(ANGLE_CHANNELS):
        survey = _try_a_filter(reading, problem, fit_beginning(reading, problem))
        return survey or settle_with_a_batch(reading, problem, "The data is too sparse to teach a filter its noise.")
    batch = settle_with_a_batch(reading, problem, "The known forces fit the angles, so no process noise is needed.")
    if batch.has_fitted and not batch.warnings():
        return batch
    before = draft.choices()
    survey = _try_a_filter(reading, problem, fit_beginning(reading, problem))
    if survey and survey.first_alert is None:
        return survey
    draft.go_back_to(before)
    draft.choose(f"filters.{FILTER_NAME}.kind", "batch", "The angles are too sparse for a filter.")
    return batch


def _judge_halves(draft: Draft, halves: Halves | None) -> None:
    subject = "the two halves"
    if halves is None:
        draft.find(subject, "not compared", "One of them alone says too little of the orbit.")
        draft.doubts.append(
            "Half of the data determines no orbit, so the σ could not be checked. Add another pass or night."
        )
        return
    seen = f"differ by {figure(halves.ratio, 2)}σ"
    measure = f"χ² is {figure(halves.chi_square, 3)} for {halves.degrees} degrees of freedom"
    if halves.agree:
        draft.find(subject, seen, f"{measure}, which is within chance.")
        return
    is_widened = widen(draft, halves.ratio)
    remedy = " So the noise above has been widened by that." if is_widened else ""
    draft.find(subject, seen, f"{measure}, which is beyond chance.{remedy}")
    if halves.ratio > _MOST_MENDED or not is_widened:
        draft.doubts.append(
            f"The two halves of the arc {seen}, so something large is not modelled. Look at the residuals, and fit "
            "each half by itself with --from and --to."
        )


def _judge(reading: Reading, problem: Problem, trial: Survey | Batch) -> None:
    draft = reading.draft
    if isinstance(trial, Survey):
        records = trial.smoothed
        draft.doubts += doubts_on_thrusts(trial)
        step = middle_step(trial.problem.dataset)
        halves = compare_halves(trial.filtered[step], records[step])
    else:
        records = trial.records
        halves = halves_of(reading, problem, trial)
    draft.find(COVARIANCE, *(BY_FILTER if isinstance(trial, Survey) else BY_BATCH))
    if not len(records):
        return
    describe_sunlight(draft, trial.plan, records[-1])
    if reading.is_ephemeris and (misfit := misfit_to_an_ephemeris(records)) > 1 and widen(draft, misfit):
        reason = "The noise above has been widened by that. The error of the ephemeris itself is not known."
        draft.find("the ephemeris", f"was missed by {figure(misfit, 2)}σ", reason)
        halves = halves and halves._replace(chi_square=halves.chi_square / misfit**2)
    _judge_halves(draft, halves)


def complete(reading: Reading) -> Problem:
    """Make all the choices that the files left open, and plan the scenario that results."""
    draft = reading.draft
    draft.begin(FIRST_ORBIT)
    found = find_start(reading)
    draft.begin(FORCES)
    problem = reading.problem()
    choose_forces(reading, problem)
    draft.begin(NOISE)
    trial = _settle(reading, problem)
    draft.begin(JUDGEMENT)
    _judge(reading, problem, trial)
    problem = reading.problem()
    return replace(problem, dataset=replace(problem.dataset, first_orbit=found))
