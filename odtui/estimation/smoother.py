"""The Rauch–Tung–Striebel smoother."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.estimation.segments import CHUNK_STEPS, Segments


class SmoothedChunk(NamedTuple):
    first_step: int
    records: Array  # as the filter made them
    states: Array
    covariances: Array
    residuals: Array


def _gains(cross: Array, predicted: Array) -> Array:
    """Cᵀ P⁻¹ for each step, solved on the correlation matrix."""
    scale = 1 / np.sqrt(np.diagonal(predicted, axis1=1, axis2=2))[:, :, None]
    return (np.linalg.solve(predicted * scale * scale.mT, cross * scale) * scale).mT


def smoothed_chunks(segments: Segments, steps: int, scratch_folder: Path | None = None) -> Iterator[SmoothedChunk]:
    """The first `steps` steps, or as many as have a definite covariance, from the last chunk back to the first.

    The filter runs again, leaving in a scratch file what each prediction did, whichever kind of filter made it.
    A reset cuts the chain: nothing later is carried back across it.
    """
    layout = segments.layout
    n = len(layout.states)
    predictions = np.zeros((CHUNK_STEPS, 2 * n + 1 + len(layout.channels), n))
    with tempfile.TemporaryFile(dir=scratch_folder) as scratch:
        sizes = []
        for records, *_ in segments.chunks(steps, predictions):
            broken = np.flatnonzero(record.flags(records) & (record.INDEFINITE | record.NON_FINITE))
            sizes.append(int(broken[0]) if len(broken) else len(records))
            scratch.write(records[: sizes[-1]].tobytes() + predictions[: sizes[-1]].tobytes())
            if len(broken):
                break
        first_step = sum(sizes)
        step_bytes = layout.dtype.itemsize + predictions[0].nbytes
        state_change = np.zeros(n)  # what later data adds to a step
        covariance_change = np.zeros((n, n))
        for size in filter(None, reversed(sizes)):
            first_step -= size
            scratch.seek(first_step * step_bytes)
            records = np.frombuffer(scratch.read(size * layout.dtype.itemsize), layout.dtype)
            prediction = np.frombuffer(scratch.read(size * predictions[0].nbytes)).reshape(size, -1, n)
            gains = _gains(prediction[:, :n], prediction[:, n : 2 * n])
            gains[record.flags(records) & record.RESET > 0] = 0
            states = records["state"].copy()
            covariances = record.covariances(records)
            for k in reversed(range(size)):
                states[k] += state_change
                covariances[k] += covariance_change
                state_change = gains[k] @ (states[k] - prediction[k, 2 * n])
                covariance_change = gains[k] @ (covariances[k] - prediction[k, n : 2 * n]) @ gains[k].T
            moves = np.einsum("kij,kj->ki", prediction[:, 2 * n + 1 :], states - records["state"])
            yield SmoothedChunk(first_step, records, states, covariances, records["residual"] - moves)


def smooth(segments: Segments, steps: int, scratch_folder: Path | None = None) -> Array:
    """For each spacecraft, smoothed records of the first `steps` steps, or of as many as have a definite covariance."""
    layout = segments.layout
    smoothed = np.zeros((1 + len(layout.companions), steps), record.SMOOTHED)
    reached = 0
    for first_step, records, states, covariances, residuals in smoothed_chunks(segments, steps, scratch_folder):
        reached = max(reached, first_step + len(records))
        part = smoothed[:, first_step : first_step + len(records)]
        part["residual"] = np.nan
        part["residual"][:, :, : len(layout.channels)] = residuals
        for name in ("time_s", "truth", "earth"):
            part[name] = records[name]
        for spacecraft, own in enumerate(part):
            if spacecraft:
                own["state"] = own["truth"] = records["companion_truth"][:, spacecraft - 1]
            if (at := layout.orbit_at(spacecraft)) is not None:
                orbit = slice(at, at + 6)
                own["state"] = states[:, orbit]
                own["covariance"] = record.pack(covariances[:, orbit, orbit])
    return smoothed[:, :reached]
