"""When each of a transmitter's ramps is in force.

An ODF states the end of every ramp. In a TDM a ramp lasts until the next, or to the end of its data (CCSDS 503.0-B-2,
3.5.2.10). That data may go on in another segment or file, so the ends are settled here.
"""

import numpy as np

from odtui.arrays import Array
from odtui.formats.measurements import band_index
from odtui.tracking.steps import PASS_SILENCE_S

_SLACK_S = 5.0  # how far a ramp may be carried past its ends
_LEAD_S = 60.0  # longer than any round trip
_LONGEST_SILENCE_S = 4 * 3600.0  # within a pass, however sparse the data
_SAME_HZ = 1.0
_SAME_S = 1e-3


def joined(ramps: Array) -> Array:
    """The ramps in order, and each once, though files overlap."""
    ramps = np.sort(ramps[ramps["end_et_s"] > ramps["start_et_s"]], order=["start_et_s", "end_et_s"])
    return ramps[np.diff(ramps["start_et_s"], append=np.inf) > 0]


def ramp_at(ramps: Array, times_et_s: Array) -> Array:
    return np.maximum(np.searchsorted(ramps["start_et_s"], times_et_s, "right") - 1, 0)


def frequency_at(ramps: Array, times_et_s: Array) -> Array:
    at = ramp_at(ramps, times_et_s)
    return np.asarray(ramps["frequency_hz"][at] + ramps["rate_hz_s"][at] * (times_et_s - ramps["start_et_s"][at]))


def are_covered(ramps: Array, times_et_s: Array) -> Array:
    """Whether a ramp is in force at each time, has just ended, or is about to start."""
    if not len(ramps):
        return np.zeros(len(times_et_s), bool)
    ramp = ramps[ramp_at(ramps, times_et_s + _SLACK_S)]
    return (times_et_s >= ramp["start_et_s"] - _SLACK_S) & (times_et_s < ramp["end_et_s"] + _SLACK_S)


def with_lead_ins(ramps: Array) -> Array:
    """The ramps, with each that follows a gap begun early: a pass's first signal may leave before its first ramp."""
    ramps = ramps.copy()
    gaps_s = ramps["start_et_s"][1:] - ramps["end_et_s"][:-1]
    leads_s = np.where(gaps_s > 2 * _SLACK_S, np.minimum(gaps_s / 2, _LEAD_S), 0.0)
    ramps["start_et_s"][1:] -= leads_s
    ramps["frequency_hz"][1:] -= ramps["rate_hz_s"][1:] * leads_s
    return ramps


def _ends_et_s(ramps: Array, rows: Array) -> Array:
    """The end of each ramp of one band. `rows` count the transmitter's cycles, and are in order of time."""
    tags_et_s = rows["time_et_s"]
    heard_et_s = np.maximum.accumulate(tags_et_s + rows["count_middle_s"] + rows["count_s"] / 2)
    gaps_s = np.diff(tags_et_s)
    usual_s = float(np.median(gaps_s[gaps_s > _SAME_S])) if (gaps_s > _SAME_S).any() else 0.0
    silence_s = np.clip(3 * usual_s, PASS_SILENCE_S, _LONGEST_SILENCE_S)
    lasts = np.append(np.flatnonzero(gaps_s > silence_s), len(rows) - 1)  # the last row of each pass

    def last_heard_et_s(before_et_s: Array) -> Array:
        """The end of the last count that is tagged before each time."""
        return np.append(-np.inf, heard_et_s)[np.searchsorted(tags_et_s, before_et_s)]

    starts_et_s = ramps["start_et_s"]
    next_starts_et_s = np.append(starts_et_s[1:], np.inf)
    is_open = np.isinf(ramps["end_et_s"])
    within_longer = np.maximum.accumulate(np.where(is_open, -np.inf, ramps["end_et_s"]))  # segments may overlap
    ends_et_s = np.where(is_open, np.inf, within_longer)
    ends_et_s = np.maximum(ends_et_s, last_heard_et_s(ends_et_s))
    last_use_et_s = np.maximum(last_heard_et_s(next_starts_et_s - _SAME_S), starts_et_s)

    # Where the pass goes on after a ramp's segment, so does the ramp.
    following = np.minimum(np.searchsorted(tags_et_s, ends_et_s), len(rows) - 1)
    goes_on = np.abs(tags_et_s[following] - ends_et_s) <= silence_s
    pass_ends_et_s = heard_et_s[lasts[np.searchsorted(lasts, following)]]
    carried_et_s = np.minimum(pass_ends_et_s, last_use_et_s) + min(1.5 * usual_s, silence_s)
    ends_et_s = np.where(goes_on, np.maximum(ends_et_s, carried_et_s), ends_et_s)

    # A ramp that leads into the next lasts until then.
    reached_hz = ramps["frequency_hz"][:-1] + ramps["rate_hz_s"][:-1] * np.diff(starts_et_s)
    jumps = np.append(np.abs(reached_hz - ramps["frequency_hz"][1:]) > _SAME_HZ, False)
    leads_on = ~jumps & (next_starts_et_s <= ends_et_s + silence_s)
    ends_et_s = np.where(leads_on, np.maximum(ends_et_s, next_starts_et_s), ends_et_s)

    # One segment may hold several passes. A ramp ends with its own, if the next pass starts on another frequency.
    is_over = jumps & (next_starts_et_s - last_use_et_s > silence_s)
    return np.where(is_over, np.minimum(ends_et_s, last_use_et_s + _SLACK_S), ends_et_s)


def ended_with_their_passes(ramps: Array, rows: Array) -> Array:
    """A station's ramps from TDMs, each with the end of its pass. `rows` count that station's cycles."""
    if not len(rows):
        return ramps
    rows = rows[np.argsort(rows["time_et_s"], kind="stable")]
    bands = band_index(ramps["frequency_hz"])
    parts = [joined(ramps[bands == band]) for band in np.unique(bands)]
    for part in parts:
        part["end_et_s"] = _ends_et_s(part, rows)
    return np.concatenate([ramps[:0], *parts])
