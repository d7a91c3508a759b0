"""The delay in a spacecraft's transponder, which two-way ranges hold and few files state."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from odtui.formats.measurements import RANGE_UNITS
from odtui.planning.measured.selection import Measured
from odtui.tracking.channels import RANGE
from odtui.tracking.steps import TWO_WAY

_KEY = "spacecraft.transponder_delay_s"


def with_transponder_delays(measured: Measured, delays_s: Sequence[float | None]) -> Measured:
    """Add each spacecraft's delay to those of the signals that it turns round, unless their file has done so."""
    rows = measured.rows.copy()
    notes = list(measured.notes)
    given_s = np.array(delays_s, float)[rows["spacecraft"]]  # NaN where there is none
    is_given = ~np.isnan(given_s)
    turned = rows["link"] >= TWO_WAY
    ranges = turned & (rows["channel"] == RANGE)
    stated = rows["has_transponder_delay"] > 0
    lacking = turned & is_given & ~stated
    rows["delays_s"][lacking, 0] += given_s[lacking]
    if (ranges & is_given & stated).any():
        notes.append(f"where a TDM states the spacecraft's own delay, that is used in place of {_KEY}")
    if any(delays_s) and not (ranges & is_given).any():
        notes.append(f"{_KEY} has no effect to speak of, since there is no two-way range")
    if (ranges & (rows["unit"] == RANGE_UNITS) & ~is_given & ~stated).any():
        notes.append(
            f"range units usually hold the transponder's delay, and each µs of it is 150 m: give {_KEY}, "
            "or set that to 0 if it has been taken out"
        )
    return dataclasses.replace(measured, rows=rows, notes=notes)
