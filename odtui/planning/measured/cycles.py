"""Measurements that count a transmitter's cycles: its ramps, and the turning of Hz and range units into km."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from odtui.arrays import Array, distinct_rows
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
from odtui.planning.measured.ramp_spans import are_covered, frequency_at, joined, ramp_at, with_lead_ins
from odtui.planning.measured.selection import Measured
from odtui.tracking.channels import FREQUENCY, RANGE_RATE
from odtui.tracking.steps import DIRECT_STATE
from odtui.units import counted

ROUND_TRIP_S = 2.56  # to the Moon
_LONGEST_ROUND_TRIP_S = 30.0
_INSTANT_S = 0.01  # the count that stands for an instantaneous frequency
_LEAST_OF_A_BAND = 3
_K, _KA = (list(BANDS).index(name) for name in ("K", "Ka"))


def is_one_way_frequency(rows: Array) -> Array:
    return (rows["channel"] == FREQUENCY) & (rows["link"] != DIRECT_STATE)


def carrier_bands(rows: Array) -> Array:
    """The band of each one-way frequency. A stray value goes with the commonest, where the gate will find it."""
    bands = band_index(rows["value"])
    one_way = is_one_way_frequency(rows)
    counts = np.bincount(bands[one_way], minlength=len(BANDS))
    bands = np.where(counts[bands] >= _LEAST_OF_A_BAND, bands, counts.argmax())
    return np.where(one_way, bands, 0)


def _uplink_ramps(station: str, ramps: Array, label: int) -> Array:
    """A station's ramps for data that is labelled with a band, or with 0. A label only chooses among several bands."""
    stated = band_index(ramps["frequency_hz"])
    if len(np.unique(stated)) <= 1:
        return ramps
    if not label:
        raise InputError(f"tracking.file: {station} transmits in several bands. Give each segment its TRANSMIT_BAND.")
    if label in (_K, _KA) and label not in stated:  # the uplink at 23 GHz goes by either name
        return ramps[np.isin(stated, (_K, _KA))]
    return ramps[stated == label]


def transmissions(measured: Measured, rows: Array) -> Iterator[tuple[str, Array, Array]]:
    """For each transmitter and band: its name, the rows that count its cycles, and its ramps, which may be none."""
    one_way = is_one_way_frequency(rows)
    cycles = rows["unit"] != CHANNEL_UNIT
    senders = np.where(one_way, -1, rows["transmitter"])
    bands = np.where(one_way, carrier_bands(rows), rows["uplink_band"])
    pairs, _ = distinct_rows(np.column_stack([senders, bands])[one_way | cycles])
    for sender, band in pairs.tolist():
        name = measured.stations[sender].name if sender >= 0 else ""
        ramps = measured.ramps.get(name, np.zeros(0, FILE_RAMP))
        own = np.flatnonzero((one_way | cycles) & (senders == sender) & (bands == band))
        if name:
            yield name, own, joined(_uplink_ramps(name, ramps, band))
        else:
            yield name, own, joined(ramps[band_index(ramps["frequency_hz"]) == band])


def with_known_uplink(measured: Measured) -> Measured:
    """Leave out the rows whose uplink no ramp covers, and give each received frequency its turnaround ratio."""
    rows = measured.rows.copy()
    notes = list(measured.notes)
    kept = np.ones(len(measured.rows), bool)
    for name, own, ramps in transmissions(measured, rows):
        if not name:
            continue
        sent_et_s = rows["time_et_s"][own] + rows["count_middle_s"][own] - ROUND_TRIP_S
        half_s = rows["count_s"][own] / 2
        kept[own] = are_covered(ramps, sent_et_s - half_s) & are_covered(ramps, sent_et_s + half_s)
        if missing := (~kept[own]).sum():
            when = format_epoch(rows["time_et_s"][own][~kept[own]].min(), digits=0)
            notes.append(
                f"left out: {counted(missing, 'measurement')} from {when} UTC on, for which no file gives the uplink "
                f"of {name}; add its ramps, or its TRANSMIT_FREQ"
            )
        if len(ramps):
            label = int(rows["uplink_band"][own[0]])
            band = int(band_index(ramps["frequency_hz"][0]))
            if label not in (0, band) and {label, band} != {_K, _KA}:
                notes.append(
                    f"the uplink of {name} is labelled {list(BANDS)[label]} band, but its only ramps are in "
                    f"{list(BANDS)[band]} band; those are used"
                )
            rows["uplink_band"][own] = band
            notes += _supply_ratios(rows, own, list(BANDS)[band])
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


def _is_steady(ramps: Array) -> bool:
    return not (np.ptp(ramps["frequency_hz"]) or ramps["rate_hz_s"].any())


def _ramps_about(ramps: Array, rows: Array, at: Array) -> Array:
    """For each row, the first ramp that its step may need, and one past the last. `at` is each row's step."""
    reach_s = np.zeros(at.max() + 1)
    np.maximum.at(reach_s, at, np.abs(rows["count_middle_s"]) + rows["count_s"] / 2)
    first = ramp_at(ramps, rows["time_et_s"] - reach_s[at] - _LONGEST_ROUND_TRIP_S)
    last = ramp_at(ramps, rows["time_et_s"] + reach_s[at])
    return np.column_stack([first, last + 1])


def _convert_doppler(rows: Array, own: Array, reference_hz: Array) -> Array:
    """Turn received frequencies into range rates. Returns the Hz in a km/s of each."""
    downlink_hz = rows["turnaround"][own] * reference_hz
    hz_per_km_s = 2 * downlink_hz / LIGHT_KM_S
    rows["value"][own] = (downlink_hz - rows["value"][own]) / hz_per_km_s
    return hz_per_km_s


def _convert_range_units(rows: Array, own: Array, reference_hz: Array) -> None:
    """Turn them into km. A range unit is two cycles of an S-band uplink, or of what that would be."""
    if not len(own):
        return
    cycles = 2 * UPLINK_NUMBERS[list(BANDS)[rows["uplink_band"][own[0]]]] / UPLINK_NUMBERS["S"]
    for column in ("value", "modulus_km"):
        rows[column][own] *= cycles / reference_hz * LIGHT_KM_S / 2


def convert_cycles(
    measured: Measured, rows: Array, steps: Array, step: Array, epoch_et_s: float
) -> tuple[list[list[float]], float]:
    """Turn the rows into km and km/s by a reference frequency, and give each row's step the ramps about it.

    Returns the table of ramps, and the Hz of Doppler in a km/s if that is the same for all of it.
    """
    table: list[list[float]] = []
    rates = rows["channel"] == RANGE_RATE
    scales = np.zeros(len(rows))
    rows["count_s"][(rows["unit"] == RECEIVED_HZ) & (rows["count_s"] == 0)] = _INSTANT_S
    for station, own, ramps in transmissions(measured, rows):
        if not len(ramps) or (not station and _is_steady(ramps)):
            continue  # a steady one-way carrier is solved for, and needs no ramp
        if station:
            ramps = with_lead_ins(ramps)
            reference_hz = frequency_at(ramps, rows["time_et_s"][own])
            is_rate = rates[own]
            scales[own[is_rate]] = _convert_doppler(rows, own[is_rate], reference_hz[is_rate])
            _convert_range_units(rows, own[~is_rate], reference_hz[~is_rate])
        else:
            reference_hz = np.full(len(own), ramps["frequency_hz"][0])
            rows["count_s"][own[rows["count_s"][own] == 0]] = _INSTANT_S
        at = step[own]
        steps["reference_hz"][at] = reference_hz
        steps["ramps"][at] = _ramps_about(ramps, rows[own], at) + len(table)
        np.bitwise_or.at(steps["ramped"], at, 1 << rows["channel"][own])
        table += np.column_stack([ramps["start_et_s"] - epoch_et_s, ramps["frequency_hz"], ramps["rate_hz_s"]]).tolist()
    alike = rates.any() and scales[rates].min() > 0.99 * scales[rates].max()
    return table, float(np.median(scales[rates])) if alike else 0.0
