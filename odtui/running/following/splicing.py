"""Where two versions of a followed dataset agree, and the joining of the newer to the older."""

import dataclasses

import numpy as np

from odtui.building.problem import Dataset


def _alike(old: Dataset, new: Dataset) -> bool:
    keys = ("epoch_et_s", "start", "stations", "channels", "links", "carriers", "ends")
    return all(getattr(old, key) == getattr(new, key) for key in keys)


def _unchanged_ramps(old: Dataset, new: Dataset) -> int:
    """How many ramps at the start are the same in both."""
    for index, (before, after) in enumerate(zip(old.ramps, new.ramps, strict=False)):
        if list(before) != list(after):
            return index
    return min(len(old.ramps), len(new.ramps))


def unchanged_steps(old: Dataset | None, new: Dataset, known: int = 0) -> int:
    """How many steps at the start would give the same records, given that the first `known` do."""
    if old is None or not _alike(old, new):
        return 0
    count = min(len(old.steps), len(new.steps))
    before, after = (steps[known:count].view("u8").reshape(count - known, -1) for steps in (old.steps, new.steps))
    uses_changed_ramp = new.steps["ramps"][known:count, 1] > _unchanged_ramps(old, new)
    different = np.flatnonzero((before != after).any(axis=1) | uses_changed_ramp)
    return known + int(different[0]) if len(different) else count


def spliced(old: Dataset, tail: Dataset, seam: int) -> Dataset | None:
    """The old steps before the seam, and the tail's from there on. None unless both have that step alike."""
    time_s = old.steps["time_s"][seam]
    new_ramps = tail.ramps[len(old.ramps) :]
    at = int(np.searchsorted(tail.steps["time_s"], time_s))
    if not tail.growing or not _alike(old, tail):
        return None
    if tail.steps[at : at + 1].tobytes() != old.steps[seam : seam + 1].tobytes():
        return None
    if tail.ramps[: len(old.ramps)] != old.ramps or any(ramp[0] <= time_s for ramp in new_ramps):
        return None
    rows = [steps.view(f"V{steps.itemsize}") for steps in (old.steps[:seam], tail.steps[at:])]  # copied whole
    truth = old.companion_truth
    if truth is not None and tail.companion_truth is not None:
        truth = np.concatenate([truth[:seam], tail.companion_truth[at:]])
    steps = np.concatenate(rows).view(old.steps.dtype)
    return dataclasses.replace(old, steps=steps, ramps=tail.ramps, companion_truth=truth)
