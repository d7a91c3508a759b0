"""What is exported of a filter: which estimates, how far beyond its data, and in what frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.frames import convert, rotating_transform
from odtui.errors import InputError
from odtui.estimation import record
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun


@dataclass(frozen=True)
class Source:
    run: StoredRun
    stored: StoredFilter
    center: str = "moon"
    rotating: bool = False
    smooth: bool = False
    predict_days: float = 0.0
    for_gmat: bool = False
    progress: Callable[[float], None] = lambda _: None  # takes the share of the work that is done

    def records(self) -> tuple[Iterator[Array], Array | None]:
        """The records, and the smoothed ones if there are any or they are asked for."""
        if not len(self.stored.records.read(0, 1)):
            raise InputError(
                f"{self.run.id}: {self.stored.name} has made no step, so there is nothing to export. Resume it."
            )
        if not self.smooth:
            return self.stored.records.chunks(), self.stored.smoothed()
        from odtui.analysis.smoothing import smoothed_records

        return self.stored.records.chunks(), smoothed_records(self.run, self.stored)

    def predicted(self, share_of_work: float = 1.0) -> Iterator[Array]:
        if not self.predict_days <= 0:  # NaN too, which is then refused
            from odtui.analysis.prediction import predicted_records, prediction_times_s

            times_s = prediction_times_s(self.run, self.stored, self.predict_days)
            done = 0
            for records in predicted_records(self.run, self.stored, times_s):
                yield records
                done += len(records)
                self.progress(share_of_work * done / len(times_s))

    def earlier(self) -> list[Array]:
        """The records of a prediction backwards, which end at the time of the first step."""
        if not self.predict_days < 0:
            return []
        from odtui.analysis.beyond.earlier import earlier_records

        return [earlier_records(self.run, self.stored, -self.predict_days)]

    @property
    def frame(self) -> str:
        return "rotating" if self.rotating else "J2000"

    def estimate(self, records: Array, size: int | None = None) -> tuple[Array, Array]:
        """States and covariances, in the frame asked for."""
        states = records["state"][:, :size].copy()
        covariances = record.covariances(records, size)
        with np.errstate(invalid="ignore", over="ignore"):
            states[:, :6] = convert(states[:, :6], records["earth"], self.center, self.rotating)
            if self.rotating:
                transform = rotating_transform(records["earth"])
                covariances[:, :6] = transform @ covariances[:, :6]
                covariances[:, :, :6] = covariances[:, :, :6] @ transform.mT
        return states, covariances
