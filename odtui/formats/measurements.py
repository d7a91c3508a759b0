"""Measurements from a file, whatever its format: one row for each scalar."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array

MEASUREMENT = np.dtype(
    [
        ("time_et_s", "<f8"),
        ("value", "<f8"),  # km, km/s or Hz; a two-way value as the file has it
        ("channel", "<i2"),
        ("link", "<i2"),
        ("station", "<i2"),
        ("line", "<i8"),
        ("tagged_at_transmit", "<i2"),
        ("count_s", "<f8"),
        ("count_middle_s", "<f8"),
        ("modulus_km", "<f8"),
        ("observer", "<f8", (6,)),
    ]
)


class Measurement(NamedTuple):
    time_et_s: float
    value: float
    channel: int
    link: int
    station: int
    line: int
    tagged_at_transmit: bool = False
    count_s: float = 0.0
    count_middle_s: float = 0.0
    modulus_km: float = 0.0
    observer: tuple[float, ...] = (0.0,) * 6


@dataclass
class TrackingFile:
    path: Path
    format: str
    rows: Array = field(default_factory=lambda: np.zeros(0, MEASUREMENT))
    stations: dict[str, int] = field(default_factory=dict)  # each name and the line that first has it, in order
    spacecraft: dict[str, int] = field(default_factory=dict)
    used: Counter[str] = field(default_factory=Counter)  # by data type
    unused: Counter[str] = field(default_factory=Counter)
    refusals: list[str] = field(default_factory=list)  # of what odtui cannot model
    notes: list[str] = field(default_factory=list)
    two_way_is_open: bool = False  # whether the format leaves the meaning of two-way values unsaid

    def station_index(self, name: str, line: int) -> int:
        self.stations.setdefault(name, line)
        return list(self.stations).index(name)
