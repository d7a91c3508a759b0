"""Reads the Minor Planet Center's 80 columns, with the finer times and decimal angles that Find_Orb adds."""

import re
from decimal import Decimal

from odtui.dynamics.timescales import parse_epoch
from odtui.formats.astrometry import observations as kinds
from odtui.formats.astrometry.observations import DEG_PER_HOUR, Observation, check_count, rows_of, sexagesimal
from odtui.formats.dates import parse_day_count
from odtui.formats.measurements import TrackingFile
from odtui.formats.text import Document, parse_number
from odtui.units import counted

MPC = "MPC 80-column astrometry"
_WIDTH = 80
_OBJECT, _KIND, _DATE = slice(0, 12), slice(14, 15), slice(15, 32)
_RIGHT_ASCENSION, _DECLINATION, _STATION = slice(32, 44), slice(44, 56), slice(77, 80)
# By the letter of column 15. A small s, v or r marks the second line of such an observation.
_UNUSED = {"S": kinds.SATELLITE, "V": kinds.ROVING, "R": kinds.RADAR, "O": kinds.RELATIVE}
_UNUSED |= {"X": kinds.WITHDRAWN, "x": kinds.WITHDRAWN}
_SECOND_LINES = ("s", "v", "r")
_HEADER = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2)( |$)|\s*(#|```)")
_A_DATE = r"\d{4} \d\d \d\d\.|[JK]\d{6}[.:]|M0\d{5}\.|24\d{5}\."
_A_ROW = re.compile(rf"^.{{0,17}}(?={_A_DATE})[\dJKM.: ]{{29}}[+-]\d\d[^,;|\t\n]{{25}}", re.M)
_CALENDAR = re.compile(r"(\d{4}) (\d\d) ([ \d]\d)(\.\d*)?", re.ASCII)
_PACKED_DATE = re.compile(r"([JK])(\d\d)(\d\d)(\d\d)(?:(\.\d*)|:(\d\d)(\d\d)(\d\d)(\d*))", re.ASCII)
_DAY_COUNT = re.compile(r"(M?)(\d{6,7}\.\d*)", re.ASCII)
_CENTURIES = {"J": "19", "K": "20"}


def is_mpc(document: Document) -> bool:
    return _A_ROW.search(document.text[:65_536]) is not None


def _decimal_day_et_s(date: str, fraction: str | None) -> float:
    midnight_mjd = 51_544 + round(parse_epoch(date, "TDB") / 86_400 + 0.5)
    return parse_day_count(str(midnight_mjd + Decimal(f"0{fraction or ''}")), "mjd", "UTC")


def _time_et_s(text: str) -> float:
    if match := _CALENDAR.fullmatch(text):
        return _decimal_day_et_s(f"{match[1]}-{match[2]}-{match[3].strip()}", match[4])
    if match := _PACKED_DATE.fullmatch(text):
        date = f"{_CENTURIES[match[1]]}{match[2]}-{match[3]}-{match[4]}"
        if match[5]:
            return _decimal_day_et_s(date, match[5])
        return parse_epoch(f"{date}T{match[6]}:{match[7]}:{match[8]}.{match[9]}")
    if match := _DAY_COUNT.fullmatch(text):
        return parse_day_count(match[2], "mjd" if match[1] else "jd", "UTC")
    raise ValueError(f"columns 16 to 32 hold {text!r}, and not a date such as 2024 01 31.12345")


def _angle(text: str, columns: str) -> float:
    """Hours or degrees: in parts, in parts with no spaces between them, or as a decimal."""
    if match := re.fullmatch(r"([+-]?\d\d)(\d\d)(\d\d)(\d*)", text, re.ASCII):
        text = "{} {} {}.{}".format(*match.groups())
    if re.fullmatch(r"[+-]?\d{2,3}\.\d+", text, re.ASCII):
        return float(text)
    if (value := sexagesimal(text)) is None:
        raise ValueError(f"columns {columns} hold {text!r}, which is not an angle")
    return value


def _sigmas_arcsec(text: str) -> tuple[float, float]:
    """What follows column 80: nothing, a σ for both angles, or one for each."""
    words = text.split()
    if not words:
        return 0.0, 0.0
    if len(words) > 2 or not text.startswith(" "):
        raise ValueError(f"{text[:20]!r} follows column 80, where only a space and a σ in arcseconds may")
    return parse_number(words[0]), parse_number(words[-1])


def _observation(number: int, line: str) -> Observation:
    if len(line) < _WIDTH:
        raise ValueError(f"the line has {len(line)} columns of the 80; its leading spaces count too")
    time_et_s = _time_et_s(line[_DATE].rstrip())
    across = line[_RIGHT_ASCENSION].strip()
    is_in_degrees = across[3:4] == "."
    right_ascension_deg = _angle(across, "33 to 44") * (1.0 if is_in_degrees else DEG_PER_HOUR)
    up = line[_DECLINATION].strip()
    if across.startswith(("+", "-")) or not up.startswith(("+", "-", "−")):
        raise ValueError("the declination's sign belongs in column 45, and the right ascension has none")
    angles_deg = right_ascension_deg, _angle(up, "45 to 56")
    # A numbered object's other designations, in columns 6 to 12, vary. A satellite's name runs on into them.
    target = line[:5] if re.match(r"\w\d{4}|\d{4}[PDI]", line) else line[_OBJECT].strip()
    sigmas = _sigmas_arcsec(line[_WIDTH:])
    return Observation(number, time_et_s, angles_deg, line[_STATION].strip(), target, sigmas).checked()


def read_mpc(document: Document) -> TrackingFile:
    lines = [(number, line) for number, line in document.lines() if not _HEADER.match(line)]
    check_count(document, len(lines))
    file = TrackingFile(document.path, MPC, notes=document.notes)
    observations = []
    passed_over = []
    for number, line in lines:
        if not re.search(r"\d\d[ .:]\d\d.*\d\d[ .:]\d\d|\d{6}", line[12:]):  # a title, or the greeting of a letter
            passed_over.append(number)
        elif line[_KIND] in _UNUSED:
            file.unused[_UNUSED[line[_KIND]]] += 1
        elif line[_KIND] not in _SECOND_LINES:
            try:
                observations.append(_observation(number, line.rstrip()))
            except ValueError as error:
                document.bad_row(number, error)
    if passed_over:
        document.note(f"not used: {counted(len(passed_over), 'line')} of other text, from line {passed_over[0]}")
    file.rows = rows_of(observations, file)
    return file
