"""Errors and paths over time, thinned for a figure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from odtui.analysis.residuals import used
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.estimation.companions import exchanged
from odtui.planning.options import run_options
from odtui.planning.plugins import runnable_part
from odtui.planning.studies import trial_scenario
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun
from odtui.store.study import StoredStudy

_POINTS = 2500
HISTORY = np.dtype(
    [
        ("day", "f8"),
        ("error_km", "f8"),
        ("error_km_s", "f8"),
        ("sigma_km", "f8"),
        ("sigma_km_s", "f8"),
        ("state", "f8", 6),
        ("earth", "f8", 9),
    ]
)


@dataclass(frozen=True)
class History:
    name: str
    points: Array
    smoothed: bool = False
    alert_days: tuple[float, ...] = ()


def _thinned(chunks: Iterable[Array], steps: int) -> Array:
    """Points to draw. Each has the largest error and σ of the steps that it stands for, so that no spike is lost."""
    stride = max(steps // _POINTS, 1)
    parts = [np.zeros(0, HISTORY)]
    for records in chunks:
        starts = np.arange(0, len(records), stride)
        part = np.zeros(len(starts), HISTORY)
        part["day"] = records["time_s"][starts] / DAY_S
        part["earth"] = records["earth"][starts]
        part["state"] = np.where(
            np.isnan(records["truth"][starts]), records["state"][starts, :6], records["truth"][starts]
        )
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.square(records["state"][:, :6] - records["truth"])
            for name, squares in (("error", errors), ("sigma", record.variances(records)[:, :6])):
                for unit, axes in (("km", squares[:, :3]), ("km_s", squares[:, 3:])):
                    part[f"{name}_{unit}"] = np.fmax.reduceat(np.sqrt(axes.sum(axis=1)), starts)
        parts.append(part)
    return np.concatenate(parts)


def run_histories(run: StoredRun) -> Iterator[History]:
    for stored in run.filters():
        alerts = tuple(event["time_s"] / DAY_S for event in stored.events.entries() if event["kind"] == "alert")
        yield History(stored.name, _thinned(stored.records.chunks(), len(stored.records)), alert_days=alerts)
        if (smoothed := stored.smoothed()) is not None and len(smoothed):
            yield History(stored.name, _thinned([smoothed], len(smoothed)), smoothed=True)


def first_trial_step_s(study: StoredStudy) -> float | None:
    """The shortest step that is quick to run again, or else the longest."""
    options = run_options(study.variants[0].scenario)
    sizes = sorted(options.step_sizes_s, key=lambda size: size or 0)
    duration_s = options.duration_s
    return next((size for size in sizes if size and duration_s / size <= 4 * _POINTS), sizes[-1])


def first_trial_histories(study: StoredStudy) -> list[list[History]]:
    """The first trial's histories, by spacecraft. A study keeps no steps, so its first trial is run again.

    A filter whose plugin is not loaded has none.
    """
    from odtui.building.estimators import EstimatorBuilder
    from odtui.building.simulation import simulate
    from odtui.planning.planner import plan_problem
    from odtui.running.searching import with_first_orbit

    study.check_inputs()
    runnable = runnable_part(study.variants[0].scenario)
    if runnable is None:
        return [[] for _ in range(1 + len(study.options.companions))]
    scenario = trial_scenario(runnable, first_trial_step_s(study), 0)
    problem = with_first_orbit(scenario, plan_problem(scenario))
    data = simulate(problem)
    found = [list[History]() for _ in range(1 + len(problem.companion_truths))]
    for name, plan in problem.filters.items():
        segments = EstimatorBuilder(plan, data).segments(data, problem.seed)
        parts = [[np.zeros(0, HISTORY)] for _ in found]
        for chunk in segments.chunks():
            records = chunk.records
            if not len(records):
                continue
            for spacecraft, own in enumerate(parts):
                first = (
                    exchanged(records, segments.layout, spacecraft, with_eigenvalues=False) if spacecraft else records
                )
                own.append(_thinned([first], len(data.steps)))
        for histories, own in zip(found, parts, strict=True):
            histories.append(History(name, np.concatenate(own)))
    return found


RESIDUAL_POINT = np.dtype(
    [("day", "f8"), ("elevation_deg", "f8"), ("value", "f8"), ("station", "i8"), ("channel", "i8"), ("used", "?")]
)


def residual_points(stored: StoredFilter) -> Array:
    """Post-fit residuals to draw. A long run gives a random sample, and all that are unused or beyond 4σ."""
    share = 4 * _POINTS / max(len(stored.records), 1)
    random = np.random.default_rng(0)
    parts = [np.zeros(0, RESIDUAL_POINT)]
    for records in stored.records.chunks():
        values = records["residual"]
        kept = used(records)
        chosen = (random.random(values.shape) < share) | ~kept | (np.abs(values) > 4 * records["noise_sigma"])
        steps, channels = np.nonzero(chosen & np.isfinite(values))
        part = np.zeros(len(steps), RESIDUAL_POINT)
        part["day"] = records["time_s"][steps] / DAY_S
        part["value"] = values[steps, channels]
        part["used"] = kept[steps, channels]
        part["elevation_deg"] = records["elevation_deg"][steps]
        part["station"] = records["station"][steps]
        part["channel"] = channels
        parts.append(part)
    return np.concatenate(parts)
