"""A transmitter's ramps, from the TRANSMIT_FREQ and TRANSMIT_FREQ_RATE of any segment of a TDM."""

import contextlib
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.errors import InputError
from odtui.formats.ccsds.syntax import Segment
from odtui.formats.measurements import FILE_RAMP, band_index
from odtui.formats.text import Document

_MOMENT_S = 0.01  # which a ramp lasts, though it be the last thing in its segment


class End(NamedTuple):
    """Where a segment's data ends."""

    time_et_s: float
    is_open: bool  # whether it has ramps alone and no later STOP_TIME, so that their data may lie anywhere


class Statement(NamedTuple):
    time_et_s: float
    is_rate: bool
    value: float
    segment: int  # its first line
    end: End


def end_of_data(segment: Segment, times_et_s: list[float], has_measurements: bool) -> End:
    last_et_s = max(times_et_s) + _MOMENT_S
    with contextlib.suppress(InputError):  # STOP_TIME is optional
        if segment.epoch("STOP_TIME") > last_et_s:
            return End(segment.epoch("STOP_TIME"), is_open=False)
    return End(last_et_s, is_open=not has_measurements)


def ramps_from(document: Document, statements: list[Statement]) -> Array:
    """One transmitter's ramps.

    A rate holds until the next, or until another segment states a frequency if its own stated one too.
    A ramp ends with its segment's data. A steady frequency in a segment whose end is open has none.
    """
    with_frequency = {each.segment for each in statements if not each.is_rate}
    ramps: dict[tuple[int, float], tuple[float, ...]] = {}  # by band and start
    latest: dict[int, tuple[float, float, float, int]] = {}  # by band: start, frequency, rate, the rate's segment
    bands: dict[int | None, int] = {}  # the latest of each segment, and of any
    early_rate, early_segment = 0.0, 0  # of a rate that came before any frequency
    for time_et_s, is_rate, value, segment, end in sorted(statements):
        if is_rate and not bands:
            early_rate, early_segment = value, segment
            continue
        band = bands.get(segment, bands[None]) if is_rate else int(band_index(value))
        start_et_s, frequency_hz, rate, stated_in = latest.get(band, (time_et_s, value, early_rate, early_segment))
        if is_rate:
            frequency_hz += rate * (time_et_s - start_et_s)
            rate = value
            stated_in = segment
        else:
            frequency_hz = value
            if stated_in != segment and stated_in in with_frequency:
                rate = 0.0
            bands[segment] = bands[None] = band
        latest[band] = (time_et_s, frequency_hz, rate, stated_in)
        end_et_s = np.inf if end.is_open and not rate else end.time_et_s
        ramps[band, time_et_s] = (time_et_s, end_et_s, frequency_hz, rate)
    if early_rate and not ramps:
        raise document.error(early_segment, "TRANSMIT_FREQ_RATE has no frequency to start from. Add a TRANSMIT_FREQ.")
    return np.array(list(ramps.values()), FILE_RAMP)
