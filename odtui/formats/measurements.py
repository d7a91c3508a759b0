"""Measurements from a file, whatever its format: one row for each scalar."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.tracking.channels import RIGHT_ASCENSION
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, THREE_WAY, TWO_WAY

# What a row's value is in. The last two count a transmitter's cycles, and need its ramps.
CHANNEL_UNIT, RECEIVED_HZ, RANGE_UNITS = range(3)

LONGEST_COUNT_S = 3600.0
CORRECTION_KEYS = ("CORRECTION_RANGE", "CORRECTION_DOPPLER", "CORRECTION_RECEIVE")  # of a TDM, by channel

# Radio bands by the frequency at which each starts. Row 0 is for a band that is not known.
BANDS = {"": -np.inf, "UHF": 3e8, "L": 1e9, "S": 2e9, "C": 4e9, "X": 7e9, "Ku": 12e9, "K": 18e9, "Ka": 25e9}
# The standard turnaround ratios (CCSDS 401.0-B) are a downlink's number over an uplink's.
UPLINK_NUMBERS = {"S": 221, "X": 749, "Ka": 3599}
DOWNLINK_NUMBERS = {"S": 240, "X": 880, "Ka": 3344}

FILE_RAMP = np.dtype([("start_et_s", "<f8"), ("end_et_s", "<f8"), ("frequency_hz", "<f8"), ("rate_hz_s", "<f8")])

MEASUREMENT = np.dtype(
    [
        ("time_et_s", "<f8"),
        ("value", "<f8"),  # km, km/s, Hz or arcsec; a two-way value as the file has it
        ("channel", "<i2"),
        ("link", "<i2"),
        ("station", "<i2"),
        ("line", "<i8"),
        ("tagged_at_transmit", "<i2"),
        ("count_s", "<f8"),
        ("count_middle_s", "<f8"),
        ("modulus_km", "<f8"),  # or in range units, as the value is
        ("observer", "<f8", (6,)),
        ("unit", "<i2"),
        ("transmitter", "<i2"),  # of a three-way link
        ("uplink_band", "<i2"),
        ("turnaround", "<f8"),  # 0 for the standard ratio
        ("delays_s", "<f8", (2,)),  # in the electronics, up and down
        ("instantaneous", "<i2"),  # whether its format says that it is the spacecraft's own range rate
        ("degraded", "<i2"),
        ("spacecraft", "<i2"),  # among the file's; −1 if it names none
        ("observing", "<i2"),  # which planning sets: the spacecraft at the far end of a crosslink
        ("has_transponder_delay", "<i2"),  # whether `delays_s` has the spacecraft's own
        ("correction", "<f8"),  # what a TDM left to be applied, and the reader has added to the value
        ("correction_key", "<i2"),  # among CORRECTION_KEYS
        ("sigma", "<f8"),  # of an angle, where the file states it; else 0
        ("is_horizontal", "<i2"),  # whether its pair of angles is still an azimuth and an elevation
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
    unit: int = CHANNEL_UNIT
    transmitter: int = 0
    uplink_band: int = 0
    turnaround: float = 0.0
    delays_s: tuple[float, float] = (0.0, 0.0)
    instantaneous: bool = False
    degraded: bool = False
    spacecraft: int = -1
    observing: int = 0
    has_transponder_delay: bool = False
    correction: float = 0.0
    correction_key: int = 0
    sigma: float = 0.0
    is_horizontal: bool = False


def band_index(frequency_hz: Array | float) -> Array:
    return np.searchsorted(list(BANDS.values()), frequency_hz, "right") - 1


def is_whole_or_half(rows: Array) -> Array:
    """Which rows could be of the round trip, or of half of it."""
    return (rows["link"] >= TWO_WAY) & (rows["unit"] == CHANNEL_UNIT)


def is_angle(rows: Array) -> Array:
    """Which rows are angles. A reader gives them in pairs: a right ascension, and then its declination."""
    return (rows["channel"] >= RIGHT_ASCENSION) & (rows["link"] != DIRECT_STATE)


def ground_stations(rows: Array) -> set[int]:
    """The stations whose places these rows need."""
    receivers = rows["station"][rows["link"] > FROM_OBSERVER]
    transmitters = rows["transmitter"][rows["link"] == THREE_WAY]
    return {*np.unique(receivers).tolist(), *np.unique(transmitters).tolist()}


def describe_one_way(count: int) -> str:
    return f"{count:,} one-way Doppler records are not used, unless tracking.measure names frequency"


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
    ramps: dict[str, Array] = field(default_factory=dict)  # by the name of the transmitter
    one_way: Array = field(default_factory=lambda: np.zeros(0, MEASUREMENT))  # rows that are used only if asked for
    is_raw: bool = False  # whether the format holds values as measured, with no correction applied
    is_measured: bool = False  # whether it may well be so
    is_ephemeris: bool = False  # whether its rows are the states of a trajectory
    unit_of_place: str = "line"  # what a row's `line` counts
    two_way_is_open: bool = False  # whether the format leaves the meaning of two-way values unsaid

    @property
    def one_way_note(self) -> str:
        if not len(self.one_way):
            return ""
        return f"{self.path.name}: {describe_one_way(len(self.one_way))}"

    def place(self, line: int) -> str:
        return f"{self.path}, {self.unit_of_place} {line}"

    def station_index(self, name: str, line: int) -> int:
        self.stations.setdefault(name, line)
        return list(self.stations).index(name)

    def adopted(self, other: "TrackingFile", rows: Array) -> Array:
        """Rows of another file, with this one's numbers for their stations and spacecraft."""
        rows = rows.copy()
        used = set(rows["station"].tolist()) | ground_stations(rows)
        stations = [self.station_index(name, 0) if i in used else 0 for i, name in enumerate(other.stations)]
        named = set(rows["spacecraft"].tolist())
        spacecraft = [self.spacecraft_index(name, 0) if i in named else -1 for i, name in enumerate(other.spacecraft)]
        for column, numbers in (("station", stations), ("transmitter", stations), ("spacecraft", spacecraft)):
            renumbered = np.array([*numbers, -1])  # the last serves −1, and any number that the other file lacks
            rows[column] = renumbered[np.minimum(rows[column], len(numbers))]
        return rows

    def spacecraft_index(self, name: str, line: int) -> int:
        self.spacecraft.setdefault(name, line)
        return list(self.spacecraft).index(name)
