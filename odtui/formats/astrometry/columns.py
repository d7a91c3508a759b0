"""The angles in a table's columns, under ADES's names or plainer ones."""

from odtui.formats.astrometry.observations import DEG_PER_HOUR, Observation, sexagesimal
from odtui.formats.tables.table import ANGLES, SMALL_ANGLES, TEXT, Column, Table

_ACROSS = ("ra", "right_ascension")
_UP = ("dec", "declination")
_SIGMAS_ACROSS = ("sigma_ra", "ra_sigma", "sigma_right_ascension", "sigma_angle", "angle_sigma", "sigma")
_SIGMAS_UP = ("sigma_dec", "dec_sigma", "sigma_declination", "sigma_angle", "angle_sigma", "sigma")
_STATIONS = ("station", "stn", "observatory", "obscode", "site")
_TARGETS = ("spacecraft", "permid", "artsat", "provid", "trksub")  # the first that a row fills names its object


def _stem(table: Table, stems: tuple[str, ...], units: dict[str, float]) -> str | None:
    """The first of these quantities that the table has a column of."""
    for stem in stems:
        if any(name in table.names for name in (stem, *(f"{stem}_{unit}" for unit in units))):
            return stem
    return None


class AngleColumns:
    def __init__(self, table: Table, stems: tuple[str, str], is_horizontal: bool) -> None:
        self._table = table
        self._is_horizontal = is_horizontal
        self._angles = [self._angle_column(stem) for stem in stems]
        self._sigmas = [self._sigma_column("rmsra", _SIGMAS_ACROSS), self._sigma_column("rmsdec", _SIGMAS_UP)]
        self._station = next(filter(None, (table.column(name, TEXT) for name in _STATIONS)), None)
        self._targets = [column for name in _TARGETS if (column := table.column(name, TEXT))]
        if not self._station:
            raise table.document.error(table.line, "angles need a station. Add a column `station`, of MPC codes.")

    @classmethod
    def of(cls, table: Table) -> "AngleColumns | None":
        for across, up, is_horizontal in ((_ACROSS, _UP, False), (("azimuth", "az"), ("elevation", "el"), True)):
            first, second = _stem(table, across, ANGLES), _stem(table, up, ANGLES)
            if first and second:
                return cls(table, (first, second), is_horizontal)
        return None

    def _angle_column(self, stem: str) -> Column:
        table = self._table
        needs_no_unit = stem in table.names and (
            "obstime" in table.names
            or all(self._is_in_parts(cells[table.names.index(stem)]) for _, cells in table.rows)
        )
        column = table.column(stem, ANGLES, "deg" if needs_no_unit else None)
        assert column, "its name was found"
        return column

    @staticmethod
    def _is_in_parts(text: str) -> bool:
        return not text or any(mark in text for mark in " :hd°")

    def _sigma_column(self, in_ades: str, stems: tuple[str, ...]) -> Column | None:
        if in_ades in self._table.names:
            return self._table.column(in_ades, SMALL_ANGLES, "arcsec")
        stem = _stem(self._table, stems, SMALL_ANGLES)
        return self._table.column(stem, SMALL_ANGLES) if stem else None

    def _angle_deg(self, cells: list[str], column: Column) -> float:
        text = cells[column.index].removeprefix("'")
        if (value := sexagesimal(text)) is None:
            return self._table.number(cells, column)
        is_in_hours = column.name in _ACROSS and not ("°" in text or "d" in text)
        return value * (DEG_PER_HOUR if is_in_hours else ANGLES[column.unit or "deg"])

    def _sigma_arcsec(self, cells: list[str], column: Column | None) -> float:
        return self._table.number(cells, column) if column and self._table.has(cells, column) else 0.0

    def are_in(self, cells: list[str]) -> bool:
        return any(self._table.has(cells, column) for column in self._angles)

    def observation(self, line: int, cells: list[str]) -> Observation:
        """A bad row raises ValueError."""
        assert self._station
        across, up = (self._angle_deg(cells, column) for column in self._angles)
        sigma_across, sigma_up = (self._sigma_arcsec(cells, column) for column in self._sigmas)
        station = cells[self._station.index]
        if station.isdecimal() and len(station) < 3:
            self._table.document.note(f"the station {station} is read as {station:0>3}: a spreadsheet drops such zeros")
            station = station.zfill(3)
        target = next(filter(None, (cells[column.index] for column in self._targets)), "")
        time_et_s = self._table.time_et_s(cells)
        return Observation(
            line, time_et_s, (across, up), station, target, (sigma_across, sigma_up), self._is_horizontal
        ).checked()
