"""Rebuilds the estimators of a stored filter, to go on with it or to smooth it."""

import os

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.estimation.lineage import Lineage
from odtui.estimation.smoother import smooth
from odtui.runs.dataset import Dataset
from odtui.runs.recipe import Recipe
from odtui.runs.store import StoredFilter, StoredRun
from odtui.scenario.schema import Scenario


def build_lineage(scenario: Scenario, dataset: Dataset, stored: StoredFilter, solve_all: bool = False) -> Lineage:
    parts = []
    for part in stored.details["lineage"]:
        recipe = Recipe(scenario, dataset, stored.name, part["settings"])
        parts.append((part["from_step"], recipe.estimator(dataset.steps, dataset.start, scenario.seed, solve_all)))
    return Lineage(tuple(parts))


def smoothed_records(run: StoredRun, stored: StoredFilter) -> Array:
    """Smooth a filter as far as it has got, unless that is already done, and keep the result."""
    if (known := stored.smoothed()) is not None:
        return known
    steps, dataset = len(stored.records), run.dataset()
    if dataset is None or not steps:
        raise InputError(f"{run.id}: {stored.name} has made no step, so there is nothing to smooth. Resume it first.")
    writable = os.access(stored.path, os.W_OK)
    smoothed = smooth(
        build_lineage(run.scenario, dataset, stored, solve_all=True), steps, stored.path if writable else None
    )
    if writable:
        stored.save_smoothed(smoothed, steps)
    return smoothed
