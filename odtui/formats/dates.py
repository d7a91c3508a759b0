"""Times as tables hold them: counts of days, and dates as a spreadsheet writes them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from odtui.dynamics.timescales import day_to_et

# Each count at 2000-01-01T00:00. A spreadsheet's serial days count from 1899-12-30.
_DAY_COUNTS = {"jd": Decimal("2451544.5"), "mjd": Decimal(51_544), "serial": Decimal(36_526)}
_CLOCK = r"(?:,?[\sT]+(?P<hour>\d\d?)(?P<rest>[:.]\d\d(?:[:.]\d\d(?:[.,]\d*)?)?)\s*(?P<half>[AP])?(?(half)\.?M\.?))?"
_TAIL = _CLOCK + r"(?P<tail>\s*(?:Z|[+-]\d\d:?\d\d)?\s*[A-Z]{0,4})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NUMERIC = re.compile(r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?" + _YEAR + _TAIL, re.ASCII)
_UNAMBIGUOUS = [
    re.compile(pattern + _TAIL, re.ASCII)
    for pattern in (
        r"(?:[A-Z]+,? )?(?P<day>\d\d?)\.?[-/ ]?(?P<month>[A-Z]{3,9})\.?[-/ ]?" + _YEAR,
        r"(?:[A-Z]+,? )?(?P<month>[A-Z]{3,9})\.?[-/ ](?P<day>\d\d?),?[-/ ]" + _YEAR,
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[A-Z]{3})[-/. ](?P<day>\d\d?)\.?",
    )
]
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(.*)")
DAY_FIRST, MONTH_FIRST = "day_first", "month_first"


def parse_day_count(text: str, count: str, system: str) -> float:
    """Ephemeris time, with every digit: one double would hold a Julian date only to 40 µs."""
    days = Decimal(text.lower().replace("d", "e")) - _DAY_COUNTS[count]
    if not -700_000 < days < 2_900_000:
        raise ValueError(f"{text} is not a date as {count.upper()}. Check the name of the column")
    day = math.floor(days)
    seconds = (days - day) * 86_400
    if count == "serial":  # a spreadsheet keeps milliseconds, and prints them only roughly
        seconds = round(seconds, 3)
    return day_to_et(day, int(seconds), float(seconds % 1), system)


def find_date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month that the first day above 12 shows, if there is one."""
    for text in texts:
        if (match := _NUMERIC.fullmatch(text.upper())) and max(int(match["a"]), int(match["b"])) > 12:
            return DAY_FIRST if int(match["a"]) > 12 else MONTH_FIRST
    return None


def _day_and_month(text: str, match: re.Match[str], order: str | None, notes: list[str]) -> tuple[str, str]:
    """The day and the month of a date that is all numbers. What had to be assumed is added to `notes`."""
    if order is None and match["mark"] == ".":
        order = DAY_FIRST
        notes.append("dates with points are read day first; `date_order` can say otherwise")
    if order is None and int(match["a"]) != int(match["b"]):
        raise AmbiguousDate(f"{text!r} may have the day or the month first, and no day above 12 shows which")
    return (match["b"], match["a"]) if order == MONTH_FIRST else (match["a"], match["b"])


def _hour_of_day(match: re.Match[str]) -> int:
    hour = int(match["hour"] or 0)
    if match["half"] == "A" and hour == 12:
        return 0
    if match["half"] == "P" and hour < 12:
        return hour + 12
    return hour


def as_iso(text: str, order: str | None) -> tuple[str, list[str]]:
    """A spreadsheet's date as ISO text, and what had to be assumed. Other text is given back as it is."""
    words = " ".join(text.upper().split())
    notes: list[str] = []
    if match := _COMPACT.fullmatch(words):
        return "{}-{}-{}T{}:{}:{}{}".format(*match.groups()), []
    if match := _NUMERIC.fullmatch(words):
        day, month = _day_and_month(text, match, order, notes)
    elif match := next(filter(None, (pattern.fullmatch(words) for pattern in _UNAMBIGUOUS)), None):
        day, month = match["day"], match["month"][:3]
    else:
        return text, []
    year = int(match["year"])
    if len(match["year"]) == 2:
        year += 2000 if year < 57 else 1900
        notes.append("years of two digits are read as 1957 to 2056, and as coming last in the date")
    rest = re.sub(r"^\.(\d\d)\.?", r":\1:", match["rest"] or ":00:00").rstrip(":")
    if len(rest) == len(":00"):
        notes.append("the times have no seconds; if a spreadsheet hid them, save the file again with them")
    return f"{year}-{month}-{day}T{_hour_of_day(match)}{rest}{match['tail']}", notes


class AmbiguousDate(ValueError):
    """A date may have the day or the month first. No one row is at fault."""
