"""The way to the orbit from data that is too sparse for process noise to be learned: a batch."""

from odtui.analysis.manoeuvres.solved import describe_found
from odtui.building.problem import Problem
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.fitting.burns import list_burns
from odtui.fitting.judging import Halves, compare_halves, middle_step
from odtui.fitting.noise import learn_with_a_batch
from odtui.fitting.trials import Batch, fit_batch
from odtui.planning.drafts.draft import FILTER_NAME, NOISE
from odtui.planning.drafts.reading import Reading
from odtui.tracking.steps import is_measured
from odtui.units import duration

_ROUNDS = 3
_LONG_ARC_S = 60 * DAY_S


def _learned(reading: Reading, problem: Problem) -> Batch:
    batch = fit_batch(reading, reading.replanned(problem))
    for _ in range(_ROUNDS):
        if not batch.has_converged:
            break
        learn_with_a_batch(reading.draft, batch)
        batch = fit_batch(reading, reading.replanned(problem))
    return batch


def _refuse_too_long_an_arc(name: str, batch: Batch) -> None:
    """Over months, what no model has adds up until no orbit fits, and a hunt for burns would be slow and in vain."""
    dataset = batch.dataset
    if batch.has_converged or dataset.duration_s < _LONG_ARC_S:
        return
    times_s = dataset.steps["time_s"][is_measured(dataset.steps)]
    latest_s = times_s[times_s > times_s[-1] - _LONG_ARC_S / 2][0]
    latest = format_epoch(dataset.epoch_et_s + latest_s)[:10]
    raise InputError(
        f"{name}: no one orbit fits all {duration(dataset.duration_s)} of the data, as over months small forces "
        f"change. Fit a part, with --from and --to. The last month's data is --from {latest}."
    )


def settle_with_a_batch(reading: Reading, problem: Problem, reason: str) -> Batch:
    """Choose the noise and the burns. Burns are kept only if they leave a fit that nothing speaks against."""
    draft = reading.draft
    draft.choose(f"filters.{FILTER_NAME}.kind", "batch", reason, stage=NOISE)
    batch = _learned(reading, problem)
    _refuse_too_long_an_arc(draft.request.name, batch)
    if not batch.has_fitted or batch.warnings():
        hunt = fit_batch(reading, reading.replanned(problem), find_burns=True)
        if hunt.burns and hunt.has_fitted and not hunt.warnings():
            found = [describe_found(each, problem.dataset.epoch_et_s) for each in hunt.burns]
            list_burns(draft, draft.chosen("burns") or [], found)
            return _learned(reading, problem)
    draft.find("unlisted burns", "none", "No impulse stands out from the noise.")
    return batch


def halves_of(reading: Reading, problem: Problem, batch: Batch) -> Halves | None:
    step = middle_step(batch.dataset)
    if not batch.has_fitted:
        return None
    second_half = {"from_day": (batch.dataset.steps["time_s"][step] + 0.01) / DAY_S}
    exclude = [*(reading.draft.users_value("estimation.exclude") or ()), second_half]
    first = fit_batch(reading, reading.replanned(problem), exclude=exclude)
    return compare_halves(first.records[step], batch.records[step]) if first.has_fitted else None
