"""CSV as people and spreadsheets save it: any delimiter, decimal commas, a title above the header."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import J2000_JD, SYSTEMS, parse_epoch
from odtui.formats.text import Document, parse_number

# The time system of each time column. Where there is none, each value must name its own.
TIME_COLUMNS = {"et_s": "", "jd_tdb": ""} | {system.lower(): system for system in SYSTEMS}
TIME_COLUMNS |= {f"{word}_{system.lower()}": system for word in ("epoch", "time") for system in SYSTEMS}
TIME_COLUMNS |= {"epoch": "", "time": ""}
LENGTHS = {"km": 1.0, "m": 1e-3}
SPEEDS = {"km_s": 1.0, "m_s": 1e-3, "mm_s": 1e-6}
_HEADER_WITHIN = 100  # lines
_COMMENT = re.compile(r"\s*#(?!N/A|##+[,;\t|]|[\w/¡¿]+[!?])")  # but not a spreadsheet's error, such as #VALUE!
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    scale: float


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))]


def _normal(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", title.lower()).strip("_")


def _find_header(lines: list[tuple[int, str]]) -> tuple[int, str, list[str]] | None:
    for position, (_, line) in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in ",;\t| ":
            try:
                names = [_normal(cell) for cell in _split(line.lstrip("# "), delimiter)]
            except csv.Error:
                continue
            measured = any(re.match(r"(v?[xyz]|range(_rate)?|frequency)(_(k?m|hz|mm)\w*)?$", name) for name in names)
            if measured and any(name in TIME_COLUMNS for name in names):
                return position, delimiter, names
    return None


class Table:
    """The rows under the header. It remembers which columns were asked for, so that the rest can be reported."""

    def __init__(self, document: Document) -> None:
        self.document = document
        lines = document.lines()
        header = _find_header(lines)
        if header is None:
            raise document.error(
                None,
                "this is not an OEM, a TDM, a Horizons table or a CSV file that odtui knows. A CSV header needs a time "
                "column (et_s or utc), and x_km to vz_km_s, range_km, range_rate_km_s or frequency_hz.",
            )
        position, self._delimiter, self.names = header
        self.line, self._lines = lines[position][0], lines[position + 1 :]
        if repeated := [name for name in self.names if name and self.names.count(name) > 1]:
            raise document.error(self.line, f"the column {repeated[0]} appears twice. Keep one.")
        self._time = next(name for name in TIME_COLUMNS if name in self.names)
        self._used = {self._time, ""}
        self._decimal_marks: set[str] = set()

    def column(self, stem: str, units: dict[str, float]) -> Column | None:
        """The column named for a quantity and one of its units."""
        found = [(f"{stem}_{unit}".rstrip("_"), scale) for unit, scale in units.items()]
        found = [(name, scale) for name, scale in found if name in self.names]
        if len(found) > 1 or (not found and stem in self.names):
            choices = " or ".join(f"{stem}_{unit}" for unit in units)
            raise self.document.error(self.line, f"{stem} needs one column, with its unit. Name it {choices}.")
        self._used.update(name for name, _ in found)
        return Column(self.names.index(found[0][0]), *found[0]) if found else None

    def state_columns(self, prefix: str = "") -> list[Column]:
        """All six, or none."""
        wanted = {f"{prefix}{v}{axis}": units for v, units in (("", LENGTHS), ("v", SPEEDS)) for axis in "xyz"}
        columns = {stem: self.column(stem, units) for stem, units in wanted.items()}
        missing = [f"{stem}_{next(iter(wanted[stem]))}" for stem, column in columns.items() if column is None]
        if 0 < len(missing) < 6:
            raise self.document.error(self.line, f"a state needs six columns. Add {', '.join(missing)}.")
        return [column for column in columns.values() if column]

    def notes(self) -> list[str]:
        unused = [name for name in self.names if name not in self._used]
        return [f"{self.document.path.name}: columns not used: {', '.join(unused)}"] if unused else []

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        named = max(index for index, name in enumerate(self.names) if name) + 1
        lines = [(number, line) for number, line in self._lines if not _COMMENT.match(line)]
        # More cells than the header has is a stray comma, unless most rows end that way.
        widths = Counter(line.count(self._delimiter) for _, line in lines)
        for number, line in lines:
            try:
                cells = _split(line, self._delimiter)
            except csv.Error as error:
                self.document.bad_row(number, f"its quoting is broken ({error})")
                continue
            if not any(cells) or (cells[0][:1].isalpha() and [_normal(cell) for cell in cells] == self.names):
                continue  # a spreadsheet's empty row, or the header again where two files were joined
            padded = 2 * widths[line.count(self._delimiter)] > len(lines)
            if len(cells) < named or any(cells[len(self.names) :]) or (len(cells) > len(self.names) and not padded):
                self.document.bad_row(number, f"this row has {len(cells)} values, and the header {named}")
                continue
            yield number, cells

    def _parse(self, text: str) -> float:
        if mark := "," if "," in text else "." if "." in text else "":
            marks = self._decimal_marks | {mark}
            if len(marks) > 1 or text.count(",") + text.count(".") > 1:
                raise ValueError(f"{text!r} mixes commas and points; use one decimal mark and no thousands separator")
            if mark == self._delimiter and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
                raise ValueError(f"the comma in {text!r} may mark decimals or thousands; write a decimal point")
            self._decimal_marks = marks
        return parse_number(text.replace(",", "."))

    def number(self, cells: list[str], column: Column) -> float:
        try:
            return self._parse(cells[column.index]) * column.scale
        except ValueError as error:
            raise ValueError(f"{column.name}: {error}") from None

    def has(self, cells: list[str], column: Column) -> bool:
        return cells[column.index].lower() not in _EMPTY

    def time_et_s(self, cells: list[str]) -> float:
        index = self.names.index(self._time)
        if self._time in ("et_s", "jd_tdb"):
            value = self.number(cells, Column(index, self._time, 1.0))
            if re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", cells[index]) and not cells[index].endswith("0E+00"):
                raise ValueError(f"a spreadsheet has rounded the time to {cells[index]}; save it with every digit")
            return value if self._time == "et_s" else (value - J2000_JD) * DAY_S
        if not TIME_COLUMNS[self._time] and not re.search(r"([A-Za-z]|:\d\d(\.\d*)?\s*[+-]\d\d:?\d\d)$", cells[index]):
            raise ValueError(f"{cells[index]!r} names no time system; call the column utc, tai, tt, tdb or gps")
        return parse_epoch(cells[index], TIME_COLUMNS[self._time] or "UTC")
