"""A hybrid whose rule is a user's function.

The hybrid itself is one that switches at a set time. Before each step, the rule's answer moves that time to the
distant past or future. So resets and mixtures work as they do with any rule, and the compiled loop knows nothing.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.custom.step import Step
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.mixture.filter import MixtureFilter
from odtui.estimation.settings import BY_TIME, FilterSettings
from odtui.faults import OwnCodeError, call_own, place_of


def switched_by_time(settings: FilterSettings) -> FilterSettings:
    return replace(settings, switching=replace(settings.switching, by=BY_TIME, times_s=(math.inf,)))


class CustomHybrid:
    def __init__(
        self,
        settings: FilterSettings,
        hybrid: KalmanFilter | MixtureFilter,
        lender: KalmanFilter,
        seed: int,
        rule: Callable[..., Any],
    ) -> None:
        """`hybrid` has settings that are `switched_by_time`, and `lender` is a `plain_ekf`."""
        self.settings = settings
        self.steps = hybrid.steps
        self.layout = settings.layout
        self._hybrid = hybrid
        self._kalman = hybrid.kalman if isinstance(hybrid, MixtureFilter) else hybrid
        self._lender = lender
        self._seed = seed
        self._rule = rule

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        records = np.zeros(min(count, len(self.steps) - done), self.layout.dtype)

        def recall_any(step: int) -> Array:
            return recall(step) if step < done else records[step - done : step - done + 1]

        halting_flags = record.halting_flags(halt_on_alert)
        for made, index in enumerate(range(done, done + len(records))):
            last = recall_any(index - 1).copy() if index else self._kalman.prior
            try:
                unstable = self._is_unstable(index, last)
            except OwnCodeError as error:
                return Chunk(records[:made], str(error))
            self._kalman.compiled.switch_times_s[0] = -math.inf if unstable else math.inf
            chunk = self._hybrid.advance(index, 1, recall_any, halt_on_alert, predictions[made : made + 1])
            if not len(chunk.records):
                return Chunk(records[:made], chunk.failure)
            records[made : made + 1] = chunk.records
            records["switch_value"][made] = unstable
            if int(records["flags"][made]) & halting_flags:
                return Chunk(records[: made + 1])
        return Chunk(records)

    def _is_unstable(self, index: int, last: Array) -> bool:
        if int(last["flags"][0]) & record.NON_FINITE:  # the hybrid will say so
            return False
        step = Step(self._lender, self._seed, index, last)
        answer = call_own(self._rule, last["state"][0].copy(), record.covariances(last[0]), step)
        if not (isinstance(answer, int | np.bool_ | np.integer) and answer in (0, 1)):
            cause = f"the rule returned {' '.join(repr(answer).split()):.50}"
            raise OwnCodeError(f"{place_of(self._rule)}: {cause}. Return True for the unstable side, or else False")
        return bool(answer)
