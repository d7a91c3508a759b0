"""A filter whose records hold the smoothed estimate, so that each step has what all the data says of it.

The innovations, the flags and the alerts stay those of the forward pass, by which the filter is judged.
"""

import math

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Estimator, Recall
from odtui.estimation.segments import Segments
from odtui.estimation.smoother import SmoothedChunk, smoothed_chunks


def as_records(chunk: SmoothedChunk) -> Array:
    """The records with the smoothed estimate, and with what follows from it."""
    records = chunk.records.copy()
    records["state"] = chunk.states
    records["covariance"] = record.pack(chunk.covariances)
    records["residual"] = chunk.residuals
    sigmas = np.sqrt(np.abs(np.diagonal(chunk.covariances, axis1=1, axis2=2)[:, :6]))
    correlations = chunk.covariances[:, :6, :6] / sigmas[:, :, None] / sigmas[:, None, :]
    values, axes = np.linalg.eigh(correlations)
    values = np.maximum(values, np.finfo(float).eps)
    errors = np.einsum("ki,kij->kj", (chunk.states[:, :6] - records["truth"]) / sigmas, axes)
    records["nees"] = (errors**2 / values).sum(axis=1)
    records["entropy"] = np.log(sigmas * np.sqrt(2 * math.pi * math.e * values)).sum(axis=1)
    factors = sigmas[:, :, None] * axes * np.sqrt(values)[:, None, :]
    records["eigenvalues"] = np.linalg.svd(factors, compute_uv=False)[:, ::-1] ** 2
    return records


class SmoothedFilter:
    """No smoothed record lets a filter go on, so after any break both passes are made again."""

    def __init__(self, forward: Estimator) -> None:
        self.settings = forward.settings
        self.steps = forward.steps
        self.layout = forward.layout
        self._forward = forward
        self._whole: Chunk | None = None

    def _smoothed(self) -> Chunk:
        """All the records. Past a covariance that has broken, they are the filter's own."""
        segments = Segments(((0, self._forward),))
        parts = [as_records(chunk) for chunk in smoothed_chunks(segments, len(self.steps))]
        records = np.concatenate([np.zeros(0, self.layout.dtype), *reversed(parts)])
        if len(records) == len(self.steps):
            return Chunk(records)
        chunks = list(segments.chunks())
        whole = np.concatenate([chunk.records for chunk in chunks])
        whole[: len(records)] = records
        return Chunk(whole, chunks[-1].failure)

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        if len(predictions):  # another smoother is asking, from the first step on
            return self._forward.advance(done, count, recall, halt_on_alert, predictions)
        if self._whole is None:
            first = self._forward.advance(0, 1, recall)
            if first.iteration:
                return first
            self._whole = self._smoothed()
        records = self._whole.records[done : done + count].copy()
        alerts = np.flatnonzero(record.flags(records) & record.ALERT)
        if halt_on_alert and len(alerts):
            records = records[: alerts[0] + 1]
        is_at_the_end = done + len(records) == len(self._whole.records)
        return Chunk(records, self._whole.failure if is_at_the_end else None)
