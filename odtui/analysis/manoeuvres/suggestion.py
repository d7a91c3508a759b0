"""Whether a burn would explain an alert. Importing this imports Numba."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from odtui.analysis.manoeuvres.solved import describe_found
from odtui.arrays import Array, Struct
from odtui.building.estimators import EstimatorBuilder
from odtui.building.problem import Dataset, FilterPlan, excluded_channels
from odtui.estimation import record
from odtui.estimation.batch.hunt import BurnHunt
from odtui.estimation.batch.iteration import ITERATING
from odtui.estimation.estimator import Estimator
from odtui.estimation.settings import FilterSettings, Switching
from odtui.tracking.steps import is_measured

_BEFORE = 60  # steps with a measurement that are fitted before a filter's trouble began, and after its alert
_AFTER = 200
_MOST_ITERATIONS = 60
_HIGHEST_RMS = 2.0  # in σ, that a fit with the burn may leave


def _starting_from(settings: FilterSettings, row: Struct) -> FilterSettings:
    """Settings whose a priori is a record's estimate, without the correlations between its orbits and parameters."""
    covariance = record.covariances(row)
    parameters = tuple(
        replace(each, value=float(row["state"][state]), sigma=float(np.sqrt(covariance[state, state])))
        for state, each in enumerate(settings.parameters, start=6)
    )

    def of_orbit(spacecraft: int) -> tuple[tuple[float, ...], ...] | None:
        at = settings.layout.orbit_at(spacecraft)
        return None if at is None else tuple(map(tuple, covariance[at : at + 6, at : at + 6].tolist()))

    companions = tuple(
        replace(each, orbit_covariance=of_orbit(spacecraft)) for spacecraft, each in enumerate(settings.companions, 1)
    )
    return replace(settings, parameters=parameters, orbit_covariance=of_orbit(0), companions=companions)


def as_batch(plan: FilterPlan) -> FilterPlan:
    settings = replace(
        plan.settings, stable=record.BATCH, unstable=record.BATCH, switching=Switching(), finds_burns=True
    )
    return replace(plan, settings=settings)


def _hunt_near(
    builder: EstimatorBuilder, dataset: Dataset, read: Callable[[int, int], Array], began_step: int, step: int
) -> BurnHunt | None:
    """A hunt in the data round a filter's trouble, from its estimate before that. None if the start is as near."""
    measured = np.flatnonzero(is_measured(dataset.steps))
    earlier = measured[measured < began_step]
    if len(earlier) < 2:
        return None
    first = int(earlier[-_BEFORE:][0])
    steps = dataset.steps[first + 1 : measured[measured >= step][:_AFTER][-1] + 1].copy()
    steps["excluded"] = excluded_channels(builder.plan.exclusions, steps)
    row = read(first, first + 1)[0]
    settings = _starting_from(builder.settings, row)
    return BurnHunt(settings, builder.model, steps, row["state"][:6], builder.burns, start_s=float(row["time_s"]))


def suggested_burn(
    plan: FilterPlan, dataset: Dataset, seed: int, read: Callable[[int, int], Array], began_step: int, step: int
) -> dict[str, Any] | None:
    """The first burn of a batch that finds some, and then fits. `began_step` is the last to trust."""
    builder = EstimatorBuilder(as_batch(plan), dataset)
    try:
        if plan.settings.stable == record.BATCH:
            hunt: Estimator | None = builder.estimator(dataset, seed)
        else:
            hunt = _hunt_near(builder, dataset, read, began_step, step)
        if not isinstance(hunt, BurnHunt):
            return None
        last = hunt.iterate()
        while hunt.fit.search.status == ITERATING and last["iteration"] < _MOST_ITERATIONS:
            last = hunt.iterate()
    except np.linalg.LinAlgError:  # the filter's covariance was no longer fit to start from
        return None
    if last["action"] != "converged" or hunt.fit.is_unfitted() or last["weighted_rms"] > _HIGHEST_RMS:
        return None
    found = sorted(hunt.found_burns(), key=lambda burn: burn.time_s)
    return describe_found(found[0], dataset.epoch_et_s) | {"others": len(found) - 1} if found else None
