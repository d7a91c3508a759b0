"""Runs the filter over an arc, and keeps what the likelihood needs."""

from collections.abc import Iterator

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.segments import CHUNK_STEPS
from odtui.learning.arc import Arc, Passed
from odtui.learning.tuning import Tuning, first_term_state

_JUMP_WIDENING = 3.0
_JUMP_TIME_S = 1e4  # two solutions that differ by a length differ in velocity by less than that over this


def empty_pass(arc: Arc, tuning: Tuning) -> Passed:
    count = len(arc.steps)
    m = len(arc.settings.channels)
    values, sigmas, residuals, noise_sigmas = np.full((4, count, m), np.nan)
    return Passed(
        values,
        sigmas,
        residuals,
        noise_sigmas,
        rejected=np.zeros((count, m), bool),
        spreads=np.zeros((count, m, m)),
        with_terms=np.zeros((count, m, len(tuning.terms))),
        distances_km=np.full(count, np.nan),
        position_sigmas_km=np.zeros(count),
    )


def _ready_for_a_jump(last: Array, jump_km: float) -> Array:
    """A copy of a record, whose orbit is uncertain enough to follow a jump. Its parameters keep what they know."""
    widened = last.copy()
    sigmas = np.zeros(last["state"].shape[1])
    sigmas[:6] = _JUMP_WIDENING * jump_km * np.repeat([1.0, 1 / _JUMP_TIME_S], 3)
    widened["covariance"] += record.pack(np.diag(sigmas**2))
    return widened


def chunks_of(arc: Arc, tuning: Tuning, kind: int) -> Iterator[tuple[Array, Array]]:
    """The records, and what a smoother would need of each, until the end or a failure. The latter is written over."""
    kalman = arc.filter(tuning, kind)
    count = len(arc.steps)
    n, m = len(kalman.settings.states), len(kalman.settings.channels)
    predictions = np.zeros((min(count, CHUNK_STEPS), 2 * n + 1 + m, n))
    last = kalman.prior
    done = 0
    failure = None
    while done < count and not failure:
        if done in arc.jumps:
            last = _ready_for_a_jump(last, arc.jumps[done])
        stop = min([done + CHUNK_STEPS, *(step for step in arc.jumps if step > done)])
        records, failure, _ = kalman.advance(done, stop - done, lambda _, last=last: last, predictions=predictions)  # type: ignore[misc]
        done += len(records)
        last = records[-1:]
        yield records, predictions[: len(records)]


def run_pass(arc: Arc, tuning: Tuning, kind: int) -> Passed:
    found = empty_pass(arc, tuning)
    first = first_term_state(arc.settings)
    done = 0
    for records, predictions in chunks_of(arc, tuning, kind):
        part = slice(done, done + len(records))
        done += len(records)
        found.values[part] = records["innovation"]
        found.sigmas[part] = records["innovation_sigma"]
        found.residuals[part] = records["residual"]
        found.noise_sigmas[part] = records["noise_sigma"]
        found.rejected[part] = record.rejections(records)
        found.distances_km[part] = np.linalg.norm(records["state"][:, :3], axis=1)
        found.position_sigmas_km[part] = record.position_sigma_km(records)
        n = predictions.shape[2]
        jacobians = predictions[:, 2 * n + 1 :]
        cross = jacobians @ predictions[:, n : 2 * n]
        found.spreads[part] = cross @ jacobians.mT
        found.with_terms[part] = cross[:, :, first : first + len(tuning.terms)]
    return found
