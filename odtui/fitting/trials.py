"""Trial batches, and what their residuals say of the noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis.evidence import Evidence
from odtui.analysis.residuals import used
from odtui.analysis.warnings import find_warnings
from odtui.arrays import Array
from odtui.building.estimators import EstimatorBuilder
from odtui.building.problem import Dataset, FilterPlan, Problem
from odtui.estimation import record
from odtui.estimation.batch.hunt import BurnHunt, FoundBurn
from odtui.estimation.batch.iteration import CONVERGED
from odtui.planning.drafts.reading import Reading
from odtui.tracking.channels import OBSERVABLES, Observable


class Series(NamedTuple):
    """The residuals of one station and type, in order of time. Values that state their own σ are not among them."""

    station: str | None
    observable: Observable
    residuals: Array


class Batch(NamedTuple):
    plan: FilterPlan
    dataset: Dataset
    records: Array
    iteration: dict[str, Any]  # the last
    burns: list[FoundBurn]

    @property
    def has_converged(self) -> bool:
        return self.iteration.get("action") == CONVERGED

    @property
    def has_fitted(self) -> bool:
        """Whether it came to the end of the data, and raised no alert."""
        is_whole = len(self.records) == len(self.dataset.steps)
        return is_whole and not (record.flags(self.records[-1:]) & record.ALERT).any()

    def warnings(self) -> list[str]:
        evidence = Evidence(self.dataset.stations, self.dataset.channels, self.dataset.duration_s)
        evidence.add(self.records)
        return find_warnings(evidence, self.iteration, considers=False)

    def series(self) -> Iterator[Series]:
        records = self.records
        links = records["station"].astype(int)
        is_of_the_table = records["noise_sigma"] == np.array(self.plan.settings.measurement_sigma)[links]
        kept = used(records) & is_of_the_table
        for link in np.unique(links).tolist():
            for channel, name in enumerate(self.dataset.channels):
                if (own := kept[:, channel] & (links == link)).any():
                    station = self.dataset.stations[link] if link >= 0 else None
                    yield Series(station, OBSERVABLES[name], records["residual"][own, channel])


def fit_beginning(reading: Reading, problem: Problem) -> Batch:
    """A batch of as little of the first data as gives a filter a narrow start; of all of it, if none does.

    Its start may be off by a small part of the orbit. So the arc can be short, however much a search has fitted.
    """
    dataset = replace(problem.dataset, start_fits_s=0.0)
    plan = reading.plan(replace(problem, dataset=dataset), kind="ekf", start="batch", smooth_in_place=False)
    chunk = next(EstimatorBuilder(plan, dataset).segments(dataset, problem.seed).chunks())
    return Batch(plan, dataset, chunk.records, chunk.iteration or {}, [])


def fit_batch(reading: Reading, problem: Problem, **changes: Any) -> Batch:
    """A batch that believes what the draft does, but for some changes to its keys."""
    plan = reading.plan(problem, kind="batch", **changes)
    segments = EstimatorBuilder(plan, problem.dataset).segments(problem.dataset, problem.seed)
    chunks = list(segments.chunks())
    hunt = segments.latest
    burns = sorted(hunt.found_burns(), key=lambda burn: burn.time_s) if isinstance(hunt, BurnHunt) else []
    records = np.concatenate([chunk.records for chunk in chunks])
    return Batch(plan, problem.dataset, records, chunks[-1].iteration or {}, burns)
