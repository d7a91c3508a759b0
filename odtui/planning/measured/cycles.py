"""Measurements that count a transmitter's cycles: its ramps, and the turning of Hz and range units into km."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.formats.measurements import (
    BANDS,
    CHANNEL_UNIT,
    DOWNLINK_NUMBERS,
    FILE_RAMP,
    RANGE_UNITS,
    RECEIVED_HZ,
    UPLINK_NUMBERS,
    band_index,
)
from odtui.planning.measured.selection import Measured
from odtui.tracking.steps import DIRECT_STATE, FREQUENCY, RANGE_RATE
from odtui.units import counted

ROUND_TRIP_S = 2.56  # to the Moon
_LONGEST_ROUND_TRIP_S = 30.0
_INSTANT_S = 0.01  # the count that stands for an instantaneous frequency
_SLACK_S = 5.0  # how far a ramp may be carried past its ends
_LEAST_OF_A_BAND = 3


def is_one_way_frequency(rows: Array) -> Array:
    return (rows["channel"] == FREQUENCY) & (rows["link"] != DIRECT_STATE)


def carrier_bands(rows: Array) -> Array:
    """The band of each one-way frequency. A stray value goes with the commonest, where the gate will find it."""
    bands, one_way = band_index(rows["value"]), is_one_way_frequency(rows)
    counts = np.bincount(bands[one_way], minlength=len(BANDS))
    return np.where(counts[bands] >= _LEAST_OF_A_BAND, bands, counts.argmax()) * one_way


def _joined(ramps: Array) -> Array:
    """In order, and each once, though files overlap."""
    ramps = np.sort(ramps[ramps["end_et_s"] > ramps["start_et_s"]], order=["start_et_s", "end_et_s"])
    return ramps[np.diff(ramps["start_et_s"], append=np.inf) > 0]


def transmissions(measured: Measured, rows: Array) -> Iterator[tuple[str, Array, Array]]:
    """For each transmitter and band: its name, the rows that count its cycles, and its ramps, which may be none."""
    one_way, cycles = is_one_way_frequency(rows), rows["unit"] != CHANNEL_UNIT
    senders, bands = (
        np.where(one_way, -1, rows["transmitter"]),
        np.where(one_way, carrier_bands(rows), rows["uplink_band"]),
    )
    for sender, band in np.unique(np.column_stack([senders, bands])[one_way | cycles], axis=0).tolist():
        name = measured.stations[sender].name if sender >= 0 else ""
        ramps = measured.ramps.get(name, np.zeros(0, FILE_RAMP))
        own = np.flatnonzero((one_way | cycles) & (senders == sender) & (bands == band))
        stated = band_index(ramps["frequency_hz"])
        if not band and len(np.unique(stated)) > 1:
            raise InputError(f"tracking.file: {name} transmits in several bands. Give each segment its TRANSMIT_BAND.")
        yield name, own, _joined(ramps[(stated == band) | (not band)])


def ramp_at(ramps: Array, times_et_s: Array) -> Array:
    return np.maximum(np.searchsorted(ramps["start_et_s"], times_et_s, "right") - 1, 0)


def frequency_at(ramps: Array, times_et_s: Array) -> Array:
    ramp = ramps[ramp_at(ramps, times_et_s)]
    return ramp["frequency_hz"] + ramp["rate_hz_s"] * (times_et_s - ramp["start_et_s"])


def with_known_uplink(measured: Measured) -> Measured:
    """Without the rows whose uplink no ramp covers, and with each received frequency's turnaround ratio."""
    rows, notes, kept = measured.rows.copy(), list(measured.notes), np.ones(len(measured.rows), bool)
    for name, own, ramps in transmissions(measured, rows):
        if not name:
            continue
        sent_et_s = rows["time_et_s"][own] + rows["count_middle_s"][own] - ROUND_TRIP_S
        kept[own] = len(ramps) > 0
        for side in (-0.5, 0.5) if len(ramps) else ():
            edge_et_s = sent_et_s + side * rows["count_s"][own]
            ramp = ramps[ramp_at(ramps, edge_et_s)]
            kept[own] &= (edge_et_s > ramp["start_et_s"] - _SLACK_S) & (edge_et_s < ramp["end_et_s"] + _SLACK_S)
        if missing := (~kept[own]).sum():
            when = format_epoch(rows["time_et_s"][own][~kept[own]].min(), digits=0)
            notes.append(
                f"left out: {counted(missing, 'measurement')} from {when} UTC on, for which no file gives the uplink "
                f"of {name}; add its ramps, or its TRANSMIT_FREQ"
            )
        if len(ramps):
            rows["uplink_band"][own] = band_index(ramps["frequency_hz"][0])
            notes += _supply_ratios(rows, own, list(BANDS)[rows["uplink_band"][own[0]]])
    return dataclasses.replace(measured, rows=rows[kept], notes=notes)


def _supply_ratios(rows: Array, own: Array, up: str) -> Iterator[str]:
    unsaid = own[(rows["unit"][own] == RECEIVED_HZ) & (rows["turnaround"][own] == 0)]
    if up not in UPLINK_NUMBERS and (len(unsaid) or (rows["unit"][own] == RANGE_UNITS).any()):
        raise InputError(
            f"tracking.file: an uplink that is not in {', '.join(UPLINK_NUMBERS)} band has no standard turnaround "
            "ratio or range unit. Give TURNAROUND_NUMERATOR and TURNAROUND_DENOMINATOR, and range in km or s."
        )
    if len(unsaid):
        ratios = np.array(list(DOWNLINK_NUMBERS.values())) / UPLINK_NUMBERS[up]
        typical_hz = {"S": 2.27e9, "X": 8.42e9, "Ka": 32e9}
        nearest = np.abs(np.log(np.abs(rows["value"][unsaid, None]) / list(typical_hz.values()) + 1e-30)).argmin(axis=1)
        rows["turnaround"][unsaid] = ratios[nearest]
        for index in np.unique(nearest):
            ratio = f"{list(DOWNLINK_NUMBERS.values())[index]}/{UPLINK_NUMBERS[up]}"
            yield f"no turnaround ratio is given, so the standard {ratio} of those bands is used"


def convert_cycles(
    measured: Measured, rows: Array, steps: Array, step: Array, epoch_et_s: float
) -> tuple[list[list[float]], float]:
    """Turn the rows into km and km/s by a reference frequency, and give each row's step the ramps about it.

    Returns the table of ramps, and the Hz of Doppler in a km/s if that is the same for all of it.
    """
    table: list[list[float]] = []
    rates, scales = rows["channel"] == RANGE_RATE, np.zeros(len(rows))
    rows["count_s"][(rows["unit"] == RECEIVED_HZ) & (rows["count_s"] == 0)] = _INSTANT_S
    for name, own, ramps in transmissions(measured, rows):
        if not len(ramps) or not (name or np.ptp(ramps["frequency_hz"]) or ramps["rate_hz_s"].any()):
            continue  # a steady one-way carrier is solved for, and needs no ramp
        times_et_s, at = rows["time_et_s"][own], step[own]
        rows["count_s"][own[(rows["channel"][own] == FREQUENCY) & (rows["count_s"][own] == 0)]] = _INSTANT_S
        reference_hz = frequency_at(ramps, times_et_s) if name else np.full(len(own), ramps["frequency_hz"][0])
        reach_s = np.zeros(len(steps))
        np.maximum.at(reach_s, at, np.abs(rows["count_middle_s"][own]) + rows["count_s"][own] / 2)
        edges = [
            ramp_at(ramps, times_et_s - reach_s[at] - _LONGEST_ROUND_TRIP_S),
            ramp_at(ramps, times_et_s + reach_s[at]) + 1,
        ]
        steps["reference_hz"][at], steps["ramps"][at] = reference_hz, np.transpose(edges) + len(table)
        np.bitwise_or.at(steps["ramped"], at, 1 << rows["channel"][own])
        table += np.column_stack([ramps["start_et_s"] - epoch_et_s, ramps["frequency_hz"], ramps["rate_hz_s"]]).tolist()
        if not name:
            continue
        doppler, ranging = own[rates[own]], own[~rates[own]]
        downlink_hz = rows["turnaround"][doppler] * reference_hz[rates[own]]
        scales[doppler] = 2 * downlink_hz / LIGHT_KM_S
        rows["value"][doppler] = (downlink_hz - rows["value"][doppler]) / scales[doppler]
        if len(ranging):  # a range unit is two cycles of an S-band uplink, or of what that would be
            cycles = 2 * UPLINK_NUMBERS[list(BANDS)[rows["uplink_band"][own[0]]]] / UPLINK_NUMBERS["S"]
            for column in ("value", "modulus_km"):
                rows[column][ranging] *= cycles / reference_hz[~rates[own]] * LIGHT_KM_S / 2
    alike = rates.any() and scales[rates].min() > 0.99 * scales[rates].max()
    return table, float(np.median(scales[rates])) if alike else 0.0
