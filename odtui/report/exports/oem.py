"""A filter's orbit and covariance as an OEM."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from odtui.analysis.manoeuvres.stored import awaits_a_burn, flown_dynamics
from odtui.analysis.summary import warnings_of
from odtui.arrays import Array
from odtui.dynamics.frames import convert
from odtui.dynamics.spice import EARTH_ID
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.estimation import record
from odtui.formats.ccsds.writing import OemSegment, write_gmat_oem, write_oem
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.planning.drafts.draft import COVARIANCE, FILTER_NAME
from odtui.planning.filters import plan_filter
from odtui.report.exports.source import Source

_BEFORE_OEM_TEXT = 0.25  # the share of the work; the rest is turning numbers into text
_CENTER_NAMES = {"moon": "MOON", "earth": "EARTH", "barycenter": "EARTH BARYCENTER"}


def _remarks(source: Source) -> Iterator[str]:
    """How the covariance was made, where a fit has said so; and which states are predicted."""
    if source.stored.name == FILTER_NAME:
        for row in source.run.choices().get("rows", ()):
            if row["subject"] == COVARIANCE:
                yield f"Covariance: {row['value']}. {row['reason']}"
    if source.predict_days:
        step = len(source.stored.records) - 1 if source.predict_days > 0 else 0
        time_et_s = source.run.data_facts()["epoch_et_s"] + source.stored.records.read(step, step + 1)["time_s"][0]
        side = "after" if source.predict_days > 0 else "before"
        yield f"Prediction begins at {format_epoch(time_et_s, 'UTC', 3)} UTC: states {side} it are predicted."


def _earlier_segment(source: Source, records: Array) -> OemSegment:
    times_et_s = source.run.data_facts()["epoch_et_s"] + records["time_s"]
    states, covariances = source.estimate(records, 6)
    return OemSegment(times_et_s, states, list(zip(times_et_s.tolist(), covariances, strict=True)))


def _show_share_written(source: Source, share: float) -> None:
    source.progress(_BEFORE_OEM_TEXT + (1 - _BEFORE_OEM_TEXT) * share)


def _segments(source: Source, times_s: Array, states: Array, covariances: Array) -> list[OemSegment]:
    dataset = source.run.dataset()
    assert dataset, "a filter that has made a step has data"
    plan = plan_filter(source.run.scenario, dataset, source.stored.name, source.stored.keys)
    dynamics = flown_dynamics(source.stored, plan)
    parts = [(times_s, states)]
    if dynamics.burns or source.for_gmat:
        from odtui.building.models import burn_table, force_model
        from odtui.report.exports.oem_segments import bridge_burns, evenly_spaced

        model = force_model(dynamics, dataset, duration_s=times_s[-1])
        burns = burn_table(dynamics)
        parts = bridge_burns(times_s, states, burns, model)
        if source.for_gmat:
            parts = [evenly_spaced(*part, burns, model) for part in parts]
    firsts = np.searchsorted(times_s, [own_s[0] for own_s, _ in parts[1:]])
    segments = []
    for (own_s, own), steps in zip(parts, np.split(np.arange(len(times_s)), firsts), strict=True):
        if source.center != "moon":
            earth = to_moon_j2000(np.zeros_like(own), dataset.epoch_et_s + own_s, EARTH_ID, "J2000", dynamics.kernels)
            own = convert(own, earth, source.center, rotating=False)
        spread = list(zip((dataset.epoch_et_s + times_s[steps]).tolist(), covariances[steps], strict=True))
        segments.append(OemSegment(dataset.epoch_et_s + own_s, own, spread))
    return segments


def export_oem(source: Source, path: Path) -> list[str]:
    """Returns what the user should know of the file."""
    chunks, smoothed = source.records()
    if source.smooth and smoothed is not None:
        chunks = iter([smoothed])
    parts = [
        (part["time_s"].copy(), part["state"][:, :6].copy(), record.covariances(part, 6))
        for part in itertools.chain(chunks, source.predicted(_BEFORE_OEM_TEXT))
    ]
    times_s, states, covariances = (np.concatenate(part) for part in zip(*parts, strict=True))
    finite = np.isfinite(states).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    if not finite.any():
        raise InputError(f"{source.run.id}: {source.stored.name} has no finite estimate for an OEM. Export it as CSV.")
    kept = finite & (np.diff(times_s, append=np.inf) > 1e-6)  # of several steps at one instant, the last knows most
    kept &= ~awaits_a_burn(source.stored, times_s)
    segments = _segments(source, times_s[kept], states[kept], covariances[kept])
    segments = [*(_earlier_segment(source, records) for records in source.earlier()), *segments]
    warnings = [f"Warning: {text}" for text in warnings_of(source.run, source.stored)]
    segments[0] = segments[0]._replace(comments=[*warnings, *_remarks(source)])
    name = source.run.options.spacecraft
    if source.for_gmat:
        write_gmat_oem(path, name, _CENTER_NAMES[source.center], segments)
    else:
        write_oem(path, name, _CENTER_NAMES[source.center], segments, functools.partial(_show_share_written, source))
    if finite.all():
        return warnings
    return [*warnings, f"{(~finite).sum():,} steps are not finite, and are left out."]
