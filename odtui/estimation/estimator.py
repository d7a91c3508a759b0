"""What a worker needs of an estimator: the next steps as records, why it stopped, and to go on from any stored step."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import with_terms
from odtui.dynamics.outcomes import describe_ending
from odtui.estimation.record import Layout
from odtui.estimation.settings import FilterSettings

Recall = Callable[[int], Array]
"""Gives the record of an earlier step, as an array of one."""
NO_PREDICTIONS = np.zeros((0, 0, 0))


class Chunk(NamedTuple):
    records: Array
    failure: str | None = None  # why the estimator can go no further
    iteration: dict[str, Any] | None = None  # in place of records, while a batch is being fitted


class Estimator(Protocol):
    settings: FilterSettings
    steps: Array
    layout: Layout

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        """Make up to `count` steps after the first `done`, or else one iteration."""


def own_model(model: Model, settings: FilterSettings) -> Model:
    """The model, with this estimator's terms in the order of its states."""
    return with_terms(model, settings.terms)


def describe_failure(outcome: int, workspace: Array) -> str:
    return f"the estimated trajectory {describe_ending(outcome, workspace['ensemble']['reached_s'][0])}"
