"""Finds out when a followed file holds enough data for `start: batch`.

Ever longer beginnings of the data are fitted, until one gives the filter a narrow start. Their lengths are fixed
beforehand, so the fit does not depend on the pieces in which the data came.
"""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from odtui.arrays import Array
from odtui.building.problem import Dataset, FilterPlan
from odtui.tracking.steps import is_measured

if TYPE_CHECKING:
    from odtui.estimation.batch.fit import BatchFit
    from odtui.estimation.estimator import Recall

_FIRST_MEASURED = 8  # steps with a measurement
_GROWTH = 1.25
_MOST_FAILURES = 4  # in a row, over which the data doubles; the last stands, and raises its alert


def _measured_steps(dataset: Dataset) -> Array:
    """The steps with a measurement. The newest step is left out, since more of its values may be on their way."""
    return np.flatnonzero(is_measured(dataset.steps[:-1]))


class StartSearch:
    def __init__(self) -> None:
        self.steps = 0  # how many the latest fit has
        self._measured = _FIRST_MEASURED  # how many with a measurement are being fitted, or waited for
        self._fit: BatchFit | None = None
        self._iterations: list[dict[str, Any]] = []
        self._failures = 0

    def can_go_on(self, dataset: Dataset) -> bool:
        return self._measured <= len(_measured_steps(dataset)) and dataset.duration_s >= dataset.start_fits_s

    def iterate(self, plan: FilterPlan, dataset: Dataset, seed: int, recall: "Recall") -> list[dict[str, Any]]:
        """Make one iteration. Returns those of the fit that the filter starts from, or none while there is no such."""
        from odtui.building.estimators import EstimatorBuilder
        from odtui.estimation.batch.fit import BatchFit
        from odtui.estimation.batch.iteration import FAILED, ITERATING

        if self._fit is None:
            measured = _measured_steps(dataset)
            already_fitted = int(np.sum(dataset.steps["time_s"][measured] < dataset.start_fits_s))
            self._measured = max(self._measured, already_fitted)  # less would only lead a fitted start astray
            self.steps = int(measured[self._measured - 1]) + 1
            beginning = dataclasses.replace(dataset, steps=dataset.steps[: self.steps])
            fit = EstimatorBuilder(plan, dataset).estimator(beginning, seed)
            assert isinstance(fit, BatchFit)
            self._fit = fit
            self._iterations = []
        iteration = self._fit.advance(0, 1, recall).iteration
        assert iteration, "a fit iterates before it makes a step"
        self._iterations.append(iteration | {"followed_steps": self.steps})
        status = iteration["search"]["status"]
        if status == ITERATING:
            return []
        if status == FAILED:
            self._failures += 1
            stands = self._failures == _MOST_FAILURES
        else:
            self._failures = 0
            stands = self._fit.can_hand_over
        if stands:
            return self._iterations
        self._fit = None
        self._measured = math.ceil(self._measured * _GROWTH)
        return []
