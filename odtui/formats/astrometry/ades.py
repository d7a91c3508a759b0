"""Reads the IAU's Astrometry Data Exchange Standard, as PSV, as a spreadsheet saves that, and as XML."""

import re
from collections.abc import Iterator

from odtui.errors import InputError
from odtui.formats.astrometry import observations as kinds
from odtui.formats.astrometry.columns import AngleColumns
from odtui.formats.astrometry.observations import Observation, check_count, rows_of
from odtui.formats.measurements import TrackingFile
from odtui.formats.tables.table import Table
from odtui.formats.text import Document
from odtui.formats.xml_reader import XmlReader, is_xml

ADES_PSV, ADES_XML = "ADES PSV", "ADES XML"
Lines = list[tuple[int, str]]

_HEADER = re.compile(r"""(^|[|,;\t])[ "]*obsTime[ "]*([|,;\t]|$)""", re.I | re.M)
_CONTEXT = re.compile(r"""\s*"?(!|#\s|#version)""")
_ROOT = re.compile(r"<(?:\w+:)?ades[\s>]")
_OBSERVATIONS = ("optical", "radar", "offset", "occultation")
_RADAR_FIELDS = ("trx", "delay", "doppler")
_RELATIVE_FIELDS = ("obscenter", "rastar", "deltara", "dist")
_XML_FIELDS = (
    *("permid", "provid", "artsat", "trksub", "stn", "obstime", "ra", "dec", "rmsra", "rmsdec", "rmscorr"),
    *("sys", "deprecated", *_RADAR_FIELDS, *_RELATIVE_FIELDS),
)


def is_ades(document: Document) -> bool:
    start = document.text[:65_536]
    if is_xml(document):
        return _ROOT.search(start) is not None
    return _HEADER.search(start) is not None or (document.growing and start.startswith("# version="))


def _psv_blocks(document: Document) -> Iterator[Lines]:
    """Each header, with the rows below it. A header that only repeats the last starts no block."""
    block: Lines = []
    for number, line in document.lines():
        if _CONTEXT.match(line):
            continue
        if not _HEADER.search(line):
            if block:
                block.append((number, line))
            elif re.search(r"\d{4}-\d\d-\d\dT.*\|", line):
                document.bad_row(number, "this observation comes before any row of names")
        elif not block or line.split() != block[0][1].split():
            if block:
                yield block
            block = [(number, line)]
    if block:
        yield block


class _XmlRows(XmlReader):
    """Turns XML into the rows that the same observations would have in PSV."""

    def __init__(self, document: Document) -> None:
        super().__init__(document, "ADES")
        self._rows: Lines = [(1, "|".join(_XML_FIELDS))]
        self._fields: dict[str, str] = {}
        self._first_line = 0  # of the observation that is open

    def read(self) -> Lines:
        self._parse()
        return self._rows

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._characters.clear()
        if tag.rpartition(":")[2] in _OBSERVATIONS:
            self._fields = {}
            self._first_line = self._line

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2].lower()
        if name in _OBSERVATIONS:
            cells = (self._fields.get(field, "").replace('"', '""') for field in _XML_FIELDS)
            self._rows.append((self._first_line, "|".join(f'"{cell}"' for cell in cells)))
            self._first_line = 0
        elif self._first_line and name in _XML_FIELDS:
            if name in self._fields:
                self._document.bad_row(self._line, f"{tag} is given twice")
            self._fields[name] = " ".join("".join(self._characters).split())


def _why_unused(fields: dict[str, str]) -> str | None:
    if any(map(fields.get, _RADAR_FIELDS)):
        return kinds.RADAR
    if any(map(fields.get, _RELATIVE_FIELDS)):
        return kinds.RELATIVE
    if system := fields.get("sys"):
        return kinds.SATELLITE if system.upper().startswith("ICRF") else kinds.ROVING
    return kinds.WITHDRAWN if fields.get("deprecated") else None


def _observations(table: Table, file: TrackingFile) -> Iterator[Observation]:
    columns = AngleColumns.of(table)
    for line, cells in table.rows:
        fields = dict(zip(table.names, cells, strict=False))
        if why := _why_unused(fields):
            file.unused[why] += 1
            continue
        if columns is None:
            raise table.document.error(table.line, "these names lack ra or dec. Add what is missing.")
        if fields.get("rmscorr", "").strip("+-0.,"):
            table.document.note("rmsCorr is not used: the errors of the two angles are taken as independent")
        try:
            yield columns.observation(line, cells)
        except InputError:
            raise
        except ValueError as error:
            table.document.bad_row(line, error)


def read_ades(document: Document, date_order: str | None) -> TrackingFile:
    if is_xml(document):
        check_count(document, document.text.count("obsTime>") // 2)
        file = TrackingFile(document.path, ADES_XML, notes=document.notes)
        blocks = [_XmlRows(document).read()]
    else:
        text = f"\n{document.text.rstrip()}"
        check_count(document, text.count("\n") - sum(map(text.count, ("\n!", "\n#", "obsTime"))))
        file = TrackingFile(document.path, ADES_PSV, notes=document.notes)
        blocks = list(_psv_blocks(document))
    tables = (Table(document, date_order, block) for block in blocks)
    file.rows = rows_of([each for table in tables for each in _observations(table, file)], file)
    return file
