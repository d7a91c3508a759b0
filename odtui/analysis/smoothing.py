"""Smooths a stored filter. Importing this imports Numba."""

import os

from odtui.arrays import Array
from odtui.building.estimators import build_segments
from odtui.errors import InputError
from odtui.estimation.record import CANNOT_SMOOTH, PF
from odtui.estimation.smoother import smooth
from odtui.planning.filters import plan_segments
from odtui.planning.plugins import require_for_filter
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun


def smoothed_records(run: StoredRun, stored: StoredFilter) -> Array:
    """Smooth a filter as far as it has got, unless that is already done, and keep the result."""
    if (known := stored.smoothed()) is not None:
        return known
    steps = len(stored.records)
    dataset = run.dataset()
    if dataset is None or not steps:
        raise InputError(f"{run.id}: {stored.name} has made no step, so there is nothing to smooth. Resume it first.")
    for part in stored.segments:
        require_for_filter(f"{run.id}: smoothing {stored.name}", part["settings"])
    plans = plan_segments(run.scenario, dataset, stored.name, stored.segments)
    _, latest = plans[-1]
    if latest.settings.stable == PF:
        raise InputError(f"{run.id}: {stored.name} cannot be smoothed: {CANNOT_SMOOTH}. Use gmm.")
    whole = stored.of_spacecraft(0)
    writable = os.access(stored.path, os.W_OK)
    iterations = stored.iterations.entries()
    segments = build_segments(plans, dataset, run.options.seed, iterations, whole.records.read, solve_all=True)
    smoothed = smooth(segments, steps, stored.path if writable else None)
    if writable:
        stored.save_smoothed(smoothed, steps)
    return smoothed[stored.spacecraft]
