"""Whether a fit's σ is to be believed, by comparing the two halves of its arc."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from odtui.arrays import Array, Struct
from odtui.building.problem import Dataset
from odtui.estimation import record
from odtui.estimation.batch.least_squares import chi_square_of_move
from odtui.tracking.steps import is_measured

_LINEAR_SIGMA = 0.01  # of the size of the orbit
_CHANCE = 0.01


class Halves(NamedTuple):
    chi_square: float
    degrees: int

    @property
    def agree(self) -> bool:
        return bool(chdtrc(self.degrees, self.chi_square) > _CHANCE)

    @property
    def ratio(self) -> float:
        """How many times their σ they differ by."""
        return math.sqrt(self.chi_square / self.degrees)


def middle_step(dataset: Dataset) -> int:
    """The last step of the first half of the values."""
    measured = np.flatnonzero(is_measured(dataset.steps))
    return int(measured[(len(measured) - 1) // 2])


def compare_halves(of_the_first: Struct, of_both: Struct) -> Halves | None:
    """From two records of one step. None if either half says too little of the orbit to be compared."""
    if not record.relative_sigma(of_the_first) < _LINEAR_SIGMA:
        return None
    first = record.covariances(of_the_first, 6)
    sigmas = np.sqrt(np.diag(first))
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(first / np.outer(sigmas, sigmas))) / sigmas
    except np.linalg.LinAlgError:
        return None
    move = whitening @ (of_both["state"][:6] - of_the_first["state"][:6])
    halves = Halves(*chi_square_of_move(move, whitening @ record.covariances(of_both, 6) @ whitening.T))
    return halves if halves.degrees else None


def misfit_to_an_ephemeris(records: Array) -> float:
    """How many times its σ the fitted position is from the given one, as a root mean square."""
    records = records[~np.isnan(records["residual"][:, :3]).any(axis=1)]
    residuals = records["residual"][:, :3, None]
    return math.sqrt(np.mean(residuals * np.linalg.solve(record.covariances(records, 3), residuals)))
