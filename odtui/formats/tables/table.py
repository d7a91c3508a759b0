"""CSV as people and spreadsheets save it: any delimiter, a title above the header, a row of units, ragged rows."""

import contextlib
import csv
import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import SYSTEMS, parse_epoch
from odtui.formats.dates import AmbiguousDate, as_iso, find_date_order, parse_day_count
from odtui.formats.tables.numbers import find_decimal_mark, plain_number, split_unit
from odtui.formats.text import Document, parse_number
from odtui.units import counted, duration

# The time system of each time column. Where there is none, each value must name its own.
# Of several, the first here is read.
TIME_COLUMNS = {"et_s": "TDB", "jd_tdb": "TDB"} | {system.lower(): system for system in SYSTEMS}
for _words in (("epoch", "time"), ("date_time", "datetime", "timestamp", "date")):
    TIME_COLUMNS |= {f"{word}_{system.lower()}": system for word in _words for system in SYSTEMS}
    TIME_COLUMNS |= dict.fromkeys(_words, "")
TIME_COLUMNS |= {f"{count}_{system.lower()}": system for count in ("jd", "mjd") for system in SYSTEMS}
TIME_COLUMNS |= {"obstime": "UTC", "mjd": "", "jd": ""}

LENGTHS = {"km": 1.0, "m": 1e-3}
SPEEDS = {"km_s": 1.0, "m_s": 1e-3, "mm_s": 1e-6}
FREQUENCIES = {"hz": 1.0, "khz": 1e3, "ghz": 1e9}  # in a name, mHz cannot be told from MHz
ANGLES = {"deg": 1.0, "h": 15.0, "hours": 15.0, "rad": math.degrees(1.0), "arcsec": 1 / 3600}
SMALL_ANGLES = {"arcsec": 1.0, "mas": 1e-3, "deg": 3600.0}
TEXT = {"": 1.0}
_UNITS = {*LENGTHS, *SPEEDS, *FREQUENCIES, *ANGLES, *map(str.lower, SYSTEMS)}

_OF_A_STATION = r"range(_rate)?|frequency|ra|dec|right_ascension|declination|az(imuth)?|obstime"
_MEASURED = re.compile(rf"(v?[xyz]|{_OF_A_STATION})(_(k?m|[kg]?hz|mm|deg|h|rad|arcsec)\w*)?$")
_NOT_NUMBERS = {"", "station", "spacecraft", "stn", "permid", "artsat", "provid", "trksub"}

_LONGEST_JOINED_ROW = 2000  # characters
_HEADER_WITHIN = 100  # lines
_COMMENT = re.compile(r"\s*#(?!N/A|##+[,;\t|]|[\w/¡¿]+[!?])|```")  # but not a spreadsheet's error, such as #VALUE!
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—")
# The strf tools write four columns, and no header.
_STRF_NAMES = ("mjd_utc", "frequency_hz", "strength", "station")
_STRF_ROW = re.compile(r"\s*\d{5}\.\d+\s+\d{8,11}(\.\d*)?\s+[-+.\w]+\s+\d+\s*", re.ASCII)
_COARSE_DECIMALS = range(3, 8)  # of a day: more than a round number has, and too few for a millisecond


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    units: dict[str, float]
    unit: str | None  # None if each cell gives its own


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if delimiter == "|" and not line.lstrip().startswith('"') and not re.search(r'\| *"[^|]*" *(\||$)', line):
        return [cell.strip() for cell in line.split("|")]  # ADES has no quoting, and its remarks may hold anything
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))]


def _normal(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", title.lower()).strip("_")


def _unit(text: str) -> str:
    return re.sub("(?<!arc)sec", "s", _normal(text.replace("°", "deg"))).replace("degrees", "deg")


def _find_header(lines: list[tuple[int, str]]) -> tuple[int, str, list[str]] | None:
    """The header's position among the lines, its delimiter and its names."""
    for position, (_, line) in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in ",;\t| ":
            try:
                names = [_normal(cell) for cell in _split(line.lstrip("# "), delimiter)]
            except csv.Error:
                continue
            if any(map(_MEASURED.match, names)) and any(name in TIME_COLUMNS for name in names):
                return position, delimiter, names
    return None


def _is_of_strf(lines: list[tuple[int, str]]) -> bool:
    first_row = next((line for _, line in lines if not _COMMENT.match(line)), "")
    return _STRF_ROW.fullmatch(first_row) is not None


def _is_split_number(cells: list[str]) -> bool:
    """Whether two cells could be one number, with a comma in it that was not quoted."""
    return any(re.fullmatch(r"[+-]?\d+,(\d{3}\.)?\d+", f"{left},{right}") for left, right in itertools.pairwise(cells))


class Table:
    """The rows under the header. It remembers which columns were asked for, so that the rest can be reported."""

    def __init__(
        self, document: Document, date_order: str | None = None, lines: list[tuple[int, str]] | None = None
    ) -> None:
        """`lines` are those of the table, where the document holds more."""
        self.document = document
        lines = lines or document.lines()
        header = _find_header(lines)
        has_header = header is not None
        if not has_header and _is_of_strf(lines):
            header = (0, " ", list(_STRF_NAMES))
            document.note(
                "there is no header, so the columns are taken to be those of the strf tools: MJD in UTC, one-way "
                "frequency in Hz, strength, and the number of the site"
            )
        if header is None:
            raise document.error(
                None,
                "this is not an OEM, a TDM, an ODF, a Horizons table, astrometry or a CSV file that odtui knows. A "
                "CSV header needs a time column (et_s or utc), and x_km to vz_km_s, range_km, range_rate_km_s, "
                "frequency_hz, or ra_deg and dec_deg.",
            )
        position, self._delimiter, self.names = header
        self.line = lines[position][0]
        if repeated := [name for name in self.names if name and self.names.count(name) > 1]:
            raise document.error(self.line, f"the column {repeated[0]} appears twice. Keep one.")
        below = lines[position + 1 :] if has_header else lines
        self._lines = [(number, line) for number, line in below if not _COMMENT.match(line)]
        self._units = self._take_units_row()
        self._time = next(name for name in TIME_COLUMNS if name in self.names)
        self._time_index = self.names.index(self._time)
        stated = self._units[self._time_index].upper()
        if stated in SYSTEMS and TIME_COLUMNS[self._time] not in ("", stated):
            raise document.error(self.line, f"the column {self._time} has the unit {stated} below it. Mend one.")
        self._system = TIME_COLUMNS[self._time]
        if stated in SYSTEMS:
            self._system = stated
        elif self._time in ("mjd", "jd"):
            self._system = self._system_of_plain_days()
        self._used = {self._time, ""}
        self._given_order = date_order

    def _system_of_plain_days(self) -> str:
        """A station's clock keeps UTC. An ephemeris is as likely to be in TDB, which is 69 s away."""
        remedy = f"name the column {self._time}_utc, {self._time}_tdb or the like"
        if not any(name.startswith(("range", "frequency", "dec", "az")) for name in self.names):
            raise self.document.error(self.line, f"{self._time} names no time system: {remedy}.")
        self.document.note(f"{self._time} is taken to be in UTC; to be sure, {remedy}")
        return "UTC"

    def _take_units_row(self) -> list[str]:
        """Each column's unit, from a row of units below the header, which is then no longer a row of data."""
        with contextlib.suppress(csv.Error, IndexError):
            cells = _split(self._lines[0][1], self._delimiter)
            units = [_unit(cell) for cell in cells]
            if _UNITS.intersection(units) and not any(re.match(r"[+-]?\.?\d", cell) for cell in cells):
                del self._lines[0]
                return units + [""] * (len(self.names) - len(units))
        return [""] * len(self.names)

    def column(self, stem: str, units: dict[str, float], usual: str | None = None) -> Column | None:
        """The column of a quantity. Its unit is in its name, in the row below, in each cell, or the `usual` one."""
        named = {f"{stem}_{unit}".rstrip("_"): unit for unit in units}
        found = [name for name in dict.fromkeys([*named, stem]) if name in self.names]
        if not found:
            return None
        name = found[0]
        index = self.names.index(name)
        choices = " or ".join(named)
        unit = named.get(name)
        if below := self._unit_below(name, units):
            if below not in units or unit not in (None, below):
                raise self.document.error(self.line, f"{name} has the unit {below} below it. Name it {choices}, alone.")
            unit = below
        if unit is None:
            unit = usual
        if len(found) > 1 or (unit is None and not any(split_unit(cells[index])[1] for _, cells in self.rows)):
            raise self.document.error(self.line, f"{stem} needs one column, with its unit. Name it {choices}.")
        self._used.add(name)
        return Column(index, name, units, unit)

    def _unit_below(self, name: str, units: dict[str, float]) -> str:
        """What the row of units says of a column; empty if it has no bearing."""
        if "" in units:  # a column of text
            return ""
        below = self._units[self.names.index(name)]
        if name.endswith(f"_{below}") and below not in units:  # only the end of the name again, as the s of km_s
            return ""
        return below

    def state_columns(self, prefix: str = "") -> list[Column]:
        """The six columns of a state, or none."""
        wanted = {f"{prefix}{v}{axis}": units for v, units in (("", LENGTHS), ("v", SPEEDS)) for axis in "xyz"}
        columns = {stem: self.column(stem, units) for stem, units in wanted.items()}
        missing = [f"{stem}_{next(iter(wanted[stem]))}" for stem, column in columns.items() if column is None]
        if 0 < len(missing) < 6:
            raise self.document.error(self.line, f"a state needs six columns. Add {', '.join(missing)}.")
        return [column for column in columns.values() if column]

    def lacks_velocities(self) -> bool:
        return not any(re.match(r"v[xyz](_|$)", name) for name in self.names)

    def position_columns(self) -> list[Column]:
        """The three columns of a position, or none."""
        columns = {axis: self.column(axis, LENGTHS) for axis in "xyz"}
        missing = [f"{axis}_km" for axis, column in columns.items() if column is None]
        if 0 < len(missing) < 3:
            raise self.document.error(self.line, f"a position needs three columns. Add {', '.join(missing)}.")
        return [column for column in columns.values() if column]

    def ignore_the_rest(self) -> None:
        self._used.update(self.names)

    def notes(self) -> list[str]:
        if unused := [name for name in self.names if name not in self._used]:
            self.document.note(f"columns not used: {', '.join(unused)}")
        last = max(index for index, name in enumerate(self.names) if name and name in self._used)
        if short := [number for number, count in self._short_rows.items() if count <= last]:
            self.document.note(
                f"{counted(len(short), 'row')} from line {short[0]} stop short; their last cells are taken as empty"
            )
        return self.document.notes

    @functools.cached_property
    def rows(self) -> list[tuple[int, list[str]]]:
        """The rows, each with its line, and with as many cells as the header."""
        self._short_rows: dict[int, int] = {}
        split = list(self._split_rows())
        width = len(self.names)
        rows = []
        counts = Counter(len(cells) for _, cells in split)
        usual_count = max(counts, key=lambda count: counts[count], default=0)
        named = max(index for index, name in enumerate(self.names) if name) + 1
        for number, cells in split:
            count = len(cells)
            has_stray_comma = count > min(usual_count, width) and self._delimiter == "," and _is_split_number(cells)
            too_long = has_stray_comma or any(cells[width:])
            too_short = count < 2 or (count < named and self._delimiter == " ")
            if too_long or too_short:
                self.document.bad_row(number, f"this row has {count} values, and the header {named}")
                continue
            if count < named:
                self._short_rows[number] = count
            rows.append((number, cells + [""] * (width - count)))
        return rows

    def _ends_within_quotes(self, line: str) -> bool:
        if self._delimiter == "|" and "obstime" in self.names:
            return False
        return line.count('"') % 2 == 1 and re.search(rf'(^|[{self._delimiter}])"([^"]|"")*$', line) is not None

    def _is_header(self, cells: list[str]) -> bool:
        return cells[0][:1].isalpha() and [_normal(cell) for cell in cells] == self.names

    def _split_rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = iter(self._lines)
        for number, line in lines:
            while self._ends_within_quotes(line) and len(line) < _LONGEST_JOINED_ROW:
                following = next(lines, None)  # a quoted cell may run over several lines
                if following is None:
                    break
                line += " " + following[1]
            try:
                cells = _split(line, self._delimiter)
            except csv.Error as error:
                self.document.bad_row(number, f"its quoting is broken ({error})")
                continue
            # A spreadsheet may leave empty rows, and the header comes again where files were joined.
            if any(cells) and not self._is_header(cells):
                yield number, cells

    @functools.cached_property
    def _decimal_mark(self) -> str | None:
        numeric = self._used - _NOT_NUMBERS
        indices = [index for index, name in enumerate(self.names) if name in numeric]
        cells = (row[index] for _, row in self.rows for index in indices)
        return find_decimal_mark(cell for cell in cells if not re.fullmatch(r"\d\d?\.\d\d?\.\d+", cell))

    def number(self, cells: list[str], column: Column) -> float:
        text, unit = split_unit(cells[column.index])
        own = _unit(unit) if unit else column.unit
        try:
            value = parse_number(plain_number(text, self._decimal_mark, self._delimiter))
            if own not in column.units or column.unit not in (None, own):
                wanted = (column.unit or " or ".join(column.units)).replace("_", "/")
                raise ValueError(f"{cells[column.index]!r} is not in {wanted}")
        except ValueError as error:
            raise ValueError(f"{column.name}: {error}") from None
        return value * column.units[own]

    def has(self, cells: list[str], column: Column) -> bool:
        return cells[column.index].lower() not in _EMPTY

    def _time_text(self, cells: list[str]) -> str:
        text = cells[self._time_index]
        for name in ("date", "time"):  # a date and a clock, in columns of their own
            if name != self._time and name in self.names:
                other = cells[self.names.index(name)]
                date, clock = (other, text) if name == "date" else (text, other)
                if re.match(r"\d\d?:", clock) and ":" not in date:
                    self._used.add(name)
                    return f"{date} {clock}"
        return text

    @functools.cached_property
    def _date_order(self) -> str | None:
        return self._given_order or find_date_order(self._time_text(cells) for _, cells in self.rows)

    @functools.cached_property
    def _decimals_of_time(self) -> int:
        return max(len(re.sub(r"^[^.,]*.?", "", cells[self._time_index])) for _, cells in self.rows)

    def _counted_time_et_s(self, text: str, count: str) -> float:
        if re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", text) and not text.endswith("0E+00"):
            raise ValueError(f"a spreadsheet has rounded the time to {text}; save it with every digit")
        try:
            text = plain_number(text.removesuffix(" s"), self._decimal_mark, self._delimiter).replace("−", "-")
            value = parse_number(text)
        except ValueError as error:
            raise ValueError(f"{self._time}: {error}") from None
        if count == "et":
            return value
        if self._decimals_of_time in _COARSE_DECIMALS:
            step = duration(DAY_S / 10**self._decimals_of_time)
            self.document.note(f"the times are printed in steps of {step}; if that rounded them, save more digits")
        return parse_day_count(text, count, self._system)

    def time_et_s(self, cells: list[str]) -> float:
        text = self._time_text(cells)
        count = self._time.partition("_")[0]
        if count in ("et", "jd", "mjd"):
            return self._counted_time_et_s(text, count)
        if not self._system and not re.search(r"(Z|[A-Z]{2}(?<![AP]M)|:\d\d(\.\d*)?\s*[+-]\d\d:?\d\d)$", text.upper()):
            raise ValueError(f"{text!r} names no time system; call the column utc, tai, tt, tdb or gps")
        if re.fullmatch(r"[2-5]\d{4}([.,]\d+)?", text):
            self.document.note(f"{self._time} is read as a spreadsheet's days from 1899-12-30; an MJD goes in mjd_utc")
            return self._counted_time_et_s(text, "serial")
        if not re.match(r"\d{4}-\d[^\s.]*(\.\d*Z?)?$", text):
            try:
                text, notes = as_iso(text, self._date_order)
            except AmbiguousDate as error:
                cause = (
                    f"{error}. Beside `file` in the scenario, set date_order to day_first or month_first; "
                    "with `odtui fit`, add --set tracking.date_order=day_first, or the other."
                )
                raise self.document.error(self.rows[0][0], cause) from None
            for note in notes:
                self.document.note(note)
        return parse_epoch(text, self._system or "UTC")
