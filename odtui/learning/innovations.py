"""One pass of the filter over an arc, and the likelihood of its innovations."""

import math
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.learning.arc import Arc, Passed
from odtui.learning.passes import run_pass
from odtui.learning.tuning import Tuning


@dataclass(frozen=True)
class Innovations:
    tuning: Tuning
    passed: Passed
    used: Array  # by step and channel: whether a value passed the gate
    whitening: Array  # the inverse of the Cholesky factor of the used values' covariance; the identity for the rest
    whitened: Array  # 0 where not used
    costs: Array  # minus the log of each step's likelihood; infinite where the filter has failed

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


def _whitening(covariances: Array) -> Array:
    """L⁻¹ for each covariance L Lᵀ, by elimination on all at once. It is NaN where one is not positive definite."""
    left = covariances.copy()
    size = left.shape[1]
    inverse = np.tile(np.eye(size), (len(left), 1, 1))
    for i in range(size):
        root = np.sqrt(left[:, i, i])[:, None]
        column = left[:, i + 1 :, i] / root
        inverse[:, i] /= root
        inverse[:, i + 1 :] -= column[:, :, None] * inverse[:, None, i]
        left[:, i + 1 :, i + 1 :] -= column[:, :, None] * column[:, None, :]
    return inverse


def _passed(arc: Arc, tuning: Tuning) -> Passed:
    if arc.replay:
        return arc.replay(tuning)
    found = run_pass(arc, tuning, record.EKF)
    if found.is_wide:
        return run_pass(arc, tuning, record.UKF)
    return found


def innovations_of(arc: Arc, tuning: Tuning) -> Innovations:
    """A rejected value costs what it would on the gate, so that no wild one rules the likelihood."""
    arc.on_pass(tuning)
    with np.errstate(all="ignore"):
        passed = _passed(arc, tuning)
        used = ~np.isnan(passed.values) & ~passed.rejected
        covariances = np.where(used[:, :, None] & used[:, None, :], passed.spreads, 0.0)
        diagonal = np.arange(used.shape[1])
        covariances[:, diagonal, diagonal] = np.where(used, passed.sigmas**2, 1.0)
        whitening = _whitening(covariances)
        whitened = np.einsum("kij,kj->ki", whitening, np.where(used, passed.values, 0.0))
        costs = whitened**2 / 2 - np.log(whitening[:, diagonal, diagonal])
        costs += np.where(passed.rejected, arc.settings.gate_sigma**2 / 2 + np.log(passed.sigmas), 0.0)
    costs = costs.sum(axis=1)
    costs[~np.isfinite(costs + passed.distances_km)] = math.inf
    return Innovations(tuning, passed, used, whitening, whitened, costs)
