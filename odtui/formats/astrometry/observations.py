"""An observation of two angles, whatever its format: its checks, and its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.formats.measurements import MEASUREMENT, TrackingFile
from odtui.formats.text import Document
from odtui.tracking.channels import ARCSEC_PER_DEG, DECLINATION, RIGHT_ASCENSION
from odtui.tracking.steps import ONE_WAY

MAX_OBSERVATIONS = 200_000
DEG_PER_HOUR = 15.0
# What a file may hold that odtui has no model of, as its note counts them.
SATELLITE, ROVING, RADAR = "observations from satellites", "observations by roving observers", "radar observations"
RELATIVE, WITHDRAWN = "offsets and occultations", "withdrawn observations"

_SIGMAS_ARCSEC = (1e-6, 1e6)
_PARTS = re.compile(r"([+-]?) *(\d{1,3})[ :hd°]+(\d\d?(?:\.\d*)?)(?:[ :m'′]+(\d\d?(?:\.\d*)?))?[ms'′\"″]*", re.ASCII)


class Observation(NamedTuple):
    line: int
    time_et_s: float
    angles_deg: tuple[float, float]  # right ascension and declination, or azimuth and elevation
    station: str
    target: str = ""
    sigmas_arcsec: tuple[float, float] = (0.0, 0.0)  # 0 where none is stated
    is_horizontal: bool = False

    def checked(self) -> "Observation":
        """Itself, or a ValueError."""
        across, up = self.angles_deg
        names = ("azimuth", "elevation") if self.is_horizontal else ("right ascension", "declination")
        if not -180 <= across <= 360:
            raise ValueError(f"the {names[0]} is {across:g}°, and not within a turn")
        if not -90 <= up <= 90:
            raise ValueError(f"the {names[1]} is {up:g}°, and not from −90° to 90°")
        for sigma in self.sigmas_arcsec:
            if sigma and not _SIGMAS_ARCSEC[0] <= sigma <= _SIGMAS_ARCSEC[1]:
                raise ValueError(f"{sigma:g} is no σ in arcseconds")
        if not self.station:
            raise ValueError("it names no station")
        return self


def check_count(document: Document, count: int) -> None:
    if count > MAX_OBSERVATIONS:
        cause = f"the file has {count:,} rows, over the limit of {MAX_OBSERVATIONS:,} for astrometry"
        raise document.error(None, f"{cause}. Keep those of one object and one arc, or thin them.")


def sexagesimal(text: str) -> float | None:
    """The hours or degrees of a text such as -01 37 10.6 or 21:22.5; None if it is not of that form."""
    match = _PARTS.fullmatch(text.strip().replace("−", "-"))
    if not match or (match[4] and "." in match[3]):
        return None
    minutes = float(match[3])
    seconds = float(match[4] or 0)
    if minutes >= 60 or seconds > 60:  # some software rounds up to 60.00
        raise ValueError(f"{text.strip()!r} has over 59 minutes or seconds")
    size = int(match[2]) + minutes / 60 + seconds / 3600
    return -size if match[1] == "-" else size


def _numbered(names: Sequence[str], lines: Sequence[int], known: dict[str, int]) -> list[int]:
    """The index of each name among those `known`, which gains the new ones; −1 for no name."""
    for name, line in zip(names, lines, strict=True):
        if name:
            known.setdefault(name, line)
    indices = {name: index for index, name in enumerate(known)}
    return [indices.get(name, -1) for name in names]


def rows_of(observations: Sequence[Observation], file: TrackingFile) -> Array:
    """Two rows for each observation. The file learns their names, and counts them."""
    rows = np.zeros((len(observations), 2), MEASUREMENT)
    if not observations:
        return rows.ravel()
    lines, times_et_s, angles_deg, stations, targets, sigmas_arcsec, horizontal = zip(*observations, strict=True)
    rows["channel"] = RIGHT_ASCENSION, DECLINATION
    rows["link"] = ONE_WAY
    rows["value"] = angles_deg
    rows["value"][:, 0] %= 360
    rows["value"] *= ARCSEC_PER_DEG
    rows["sigma"] = sigmas_arcsec
    shared = {"line": lines, "time_et_s": times_et_s, "is_horizontal": horizontal}
    numbers = {"spacecraft": _numbered(targets, lines, file.spacecraft)}
    numbers["station"] = _numbered(stations, lines, file.stations)
    if (count := max(len(file.spacecraft), len(file.stations))) > np.iinfo(rows["station"].dtype).max:
        raise Document(file.path, "").error(None, f"the file names {count:,} objects or stations. Keep to one object.")
    for name, values in (*shared.items(), *numbers.items()):
        rows[name] = np.array(values)[:, None]
    file.used += Counter("azimuths and elevations" if each else "astrometric places" for each in horizontal)
    return rows.ravel()
