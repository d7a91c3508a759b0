"""Joins successive Doppler counts into longer ones. The mean of their frequencies is exactly the longer count's."""

import dataclasses
import math

import numpy as np

from odtui.arrays import Array, distinct_rows
from odtui.dynamics.constants import EARTH_RADIUS_KM, LIGHT_KM_S
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.planning.measured.cycles import carrier_bands, transmissions
from odtui.planning.measured.ramp_spans import frequency_at, ramp_at, with_lead_ins
from odtui.planning.measured.selection import Measured
from odtui.units import counted

_WILD = 8.0  # σ of a third difference
_SMOOTH_KM_S4 = 3e-8  # the most that a lunar orbit gives the third derivative of a range rate
_TOUCHING_S = 2e-3
_NOISE_WINDOW = 121  # third differences, whose median is the noise about the middle one
_WINDOWS_AT_ONCE = 512  # which stay in the processor's cache
_LEAST_WINDOWS = 20  # of a stretch that shows its own noise
_NOISIEST = 100.0  # times the usual noise, beyond which a stretch is no signal at all
_THIRD_DIFFERENCE = math.sqrt(20)  # its σ, in that of the values
_NEIGHBOURS = 20  # on either side of some wild values, which show where those should lie
_HARMFUL = 3.0  # σ of the long count
# Counts are joined only with those that agree in all of these.
_OF_A_SERIES = (
    "station spacecraft transmitter link channel unit uplink_band turnaround count_s tagged_at_transmit correction"
).split()  # fmt: skip


def _range_rates(measured: Measured, rows: Array, leeway_s: float) -> tuple[Array, Array]:
    """Each count as a range rate, but for a constant; and how far off an error in the light time may put that."""
    rates = rows["value"].copy()
    doubts = np.zeros(len(rows))
    for name, own, ramps in transmissions(measured, rows):
        legs = 2 if name else 1
        middle_et_s = rows["time_et_s"][own] + rows["count_middle_s"][own]
        sent_hz = np.full(len(own), np.median(rows["value"][own]))
        if len(ramps):
            ramps = with_lead_ins(ramps) if name else ramps
            sent_et_s = middle_et_s - _round_trip_s(middle_et_s) * legs / 2
            parts = np.linspace(-0.5, 0.5, 33)[1::2, None] * rows["count_s"][own]
            sent_hz = frequency_at(ramps, sent_et_s + parts).mean(axis=0) * (rows["turnaround"][own] if name else 1.0)
            before, after = (
                ramps["rate_hz_s"][ramp_at(ramps, sent_et_s + side * rows["count_s"][own])] for side in (-4, 4)
            )
            doubts[own] = np.abs(after - before) * (leeway_s + rows["count_s"][own] / 1000) / sent_hz * LIGHT_KM_S
        rates[own] = (1 - rows["value"][own] / sent_hz) * LIGHT_KM_S / legs
    return rates, doubts


def _round_trip_s(times_et_s: Array) -> Array:
    hours = np.unique(np.round(times_et_s / 3600)) * 3600
    with spice() as toolkit:
        return 2 * np.interp(times_et_s, hours, toolkit.cyice.spkgps_v(MOON_ID, hours, "J2000", EARTH_ID)[1])


def _running_median(values: Array, size: int) -> Array:
    """As `scipy.ndimage.median_filter`, whose import alone takes longer than a day of counts does here."""
    padded = np.pad(values, (size // 2, (size - 1) // 2), "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, size)
    medians = np.empty(len(values))
    for first in range(0, len(values), _WINDOWS_AT_ONCE):
        own = slice(first, first + _WINDOWS_AT_ONCE)
        medians[own] = np.sort(windows[own])[:, size // 2]
    return medians


def _noise(sizes: Array, stretches: Array, grain: float) -> Array:
    """The σ of each third difference, from the sizes of those near it in its own stretch of unbroken counts."""
    usual = float(np.median(sizes))
    medians = np.full(len(sizes), usual)
    for own in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(stretches)) + 1):
        if len(own) >= _LEAST_WINDOWS:
            near = _running_median(sizes[own], min(_NOISE_WINDOW, len(own)))
            medians[own] = np.maximum(near, np.median(sizes[own]))
    noise = np.where(medians > 0, medians / 0.6745, grain)
    return np.maximum(np.minimum(noise, _NOISIEST * max(usual / 0.6745, grain)), 1e-10)


def _wild_windows(rates: Array, doubts: Array, joined: Array, count_s: float) -> tuple[Array, Array]:
    """Whether each four successive counts hold one that lies off the curve of the rest, and the σ of a count there."""
    whole = joined[:-2] & joined[1:-1] & joined[2:]
    sizes = np.abs(np.diff(rates, 3))[whole]
    wild = np.zeros(len(whole), bool)
    noise = np.zeros(len(whole))
    if len(sizes):
        curvature = np.minimum(_WILD * _running_median(sizes, 21), _SMOOTH_KM_S4 * count_s**3)
        changes = np.abs(np.diff(rates))[joined]
        is_coarse = not np.median(sizes) and changes.any()  # where values are coarsely rounded, most differences are 0
        noise[whole] = _noise(sizes, np.cumsum(~whole)[whole], changes[changes > 0].min() if is_coarse else 0.0)
        wild[whole] = sizes > _WILD * noise[whole] + curvature + 2 * doubts[1:-2][whole]
    return wild, noise / _THIRD_DIFFERENCE


def _is_harmful(rates: Array, wild: Array, sigma: float) -> bool:
    """Whether the wild values among the rates of one long count move their mean by more than noise would.

    `wild` is of each four successive rates. All from the first such to the last are set beside a cubic through their
    neighbours. If those are too few, or do not follow one, the harm cannot be ruled out.
    """
    windows = np.flatnonzero(wild)
    at = np.arange(len(rates))
    suspect = (at >= windows[0]) & (at <= windows[-1] + 3)
    near = ~suspect & (at >= windows[0] - _NEIGHBOURS) & (at <= windows[-1] + 3 + _NEIGHBOURS)
    if near.sum() < _NEIGHBOURS / 2:
        return True
    left = rates - np.polynomial.Polynomial.fit(at[near], rates[near], 3)(at)
    is_smooth = np.sqrt(np.mean(left[near] ** 2)) < _HARMFUL * sigma
    return not (is_smooth and abs(left[suspect].sum()) < _HARMFUL * sigma * math.sqrt(len(rates)))


def _are_spoilt(measured: Measured, rows: Array, members: Array, joined: Array, leeway_s: float) -> Array:
    """Whether a wild value spoils each long count. `members` has the rows of each."""
    size = members.shape[1]
    if len(rows) <= 3:
        return np.zeros(len(members), bool)
    rates, doubts = _range_rates(measured, rows, leeway_s)
    wild, sigmas = _wild_windows(rates, doubts, joined, float(rows["count_s"][0]))
    if size <= 3:  # too short to show its own wild values, so it needs its neighbours
        return np.pad(wild, 3)[members[:, :1] + np.arange(size + 3)].any(axis=1)
    windows = members[:, :-3]
    spoilt = np.asarray(wild[windows].any(axis=1))
    for k in np.flatnonzero(spoilt):
        spoilt[k] = _is_harmful(rates[members[k]], wild[windows[k]], float(np.median(sigmas[windows[k]])))
    return spoilt


def _compress_series(measured: Measured, rows: Array, length_s: float, leeway_s: float) -> tuple[Array, int]:
    """Join the counts of one link and count time. Returns the long counts, and how many a wild value spoilt."""
    rows = rows[np.argsort(rows["time_et_s"] + rows["count_middle_s"], kind="stable")]
    middles_et_s = rows["time_et_s"] + rows["count_middle_s"]
    count_s = float(rows["count_s"][0])
    size = round(length_s / count_s)
    joined = np.abs(np.diff(middles_et_s) - count_s) < _TOUCHING_S
    midnight_et_s = parse_epoch(format_epoch(middles_et_s[0] + _TOUCHING_S)[:10])
    clock = np.floor((middles_et_s - midnight_et_s + min(count_s / 4, 0.1)) / length_s)
    firsts = np.flatnonzero(np.diff(clock, prepend=-np.inf))
    members = firsts[np.diff(firsts, append=len(rows)) == size, None] + np.arange(size)
    members = members[joined[members[:, :-1]].all(axis=1)]
    spoilt = _are_spoilt(measured, rows, members, joined, leeway_s)
    members = members[~spoilt]
    long = rows[members[:, 0]]
    long["value"] += (rows["value"][members] - long["value"][:, None]).mean(axis=1)
    long["time_et_s"] = middles_et_s[members[:, 0]] + (length_s - count_s) / 2
    long["count_s"] = length_s
    long["count_middle_s"] = 0.0
    return long, int(spoilt.sum())


def compress(measured: Measured, length_s: float, from_moon_km: float) -> Measured:
    """Make counts that start at whole multiples of their length from midnight, UTC. `from_moon_km` may be rough."""
    rows = measured.rows
    leeway_s = 2 * (from_moon_km + EARTH_RADIUS_KM) / LIGHT_KM_S
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = length_s / rows["count_s"]
        shorter = (rows["count_s"] > 0) & (sizes > 1 + 1e-9)
        fitting = shorter & (np.abs(sizes - np.round(sizes)) < 1e-6)
    links = np.column_stack([*(rows[name] for name in _OF_A_SERIES), rows["delays_s"], carrier_bands(rows)])[fitting]
    _, series = distinct_rows(links)
    longer = []
    joined = spoilt = 0
    for each in np.unique(series):
        own = rows[np.flatnonzero(fitting)[series == each]]
        long, given_up = _compress_series(measured, own, length_s, leeway_s)
        longer.append(long)
        joined += len(long) * round(length_s / own["count_s"][0])
        spoilt += given_up
    notes = []
    if longer:
        notes.append(f"{joined:,} Doppler counts are joined into {sum(map(len, longer)):,} of {length_s:g} s")
    if left := fitting.sum() - joined:
        wild = f", or in one of {spoilt:,} with a wild value" if spoilt else ""
        notes.append(f"left out: {counted(left, 'count')} in a span of {length_s:g} s that has a gap{wild}")
    if odd := (shorter & ~fitting).sum():
        notes.append(f"{counted(odd, 'count')} are left as they are, since compress_s is no multiple of their length")
    if len(rows) and not shorter.any():
        notes.append("tracking.compress_s has no effect, since there is no shorter count of Doppler")
    rows = np.concatenate([rows[~fitting], *longer])
    return dataclasses.replace(measured, rows=rows, notes=measured.notes + notes)
