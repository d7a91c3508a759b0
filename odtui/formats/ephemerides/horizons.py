"""Reads JPL Horizons vector tables, labelled, bare or CSV, as text or in a reply of its API."""

import dataclasses
import itertools
import json
import re
from typing import NamedTuple

import numpy as np

from odtui.dynamics.constants import AU_KM, DAY_S
from odtui.dynamics.timescales import parse_epoch
from odtui.formats.dates import parse_day_count
from odtui.formats.ephemerides.reference_frames import CENTERS
from odtui.formats.ephemerides.trajectory import Arc, Trajectory
from odtui.formats.text import Document, parse_number

_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")
# The calendar date is read, since the Julian date is printed only to 86 µs.
_DATE = re.compile(r"A\.D\.\s*(\d{4}-\w{3}-\d\d\s+[\d:.]+)")
_JULIAN = re.compile(r"\d{7}\.\d+(?=\s*(,|=|$))")
_LABELLED = re.compile(r"([A-Z_]+)\s*=\s*(\S+)")
_ASK = "Ask Horizons for a geometric vector table of position and velocity"

Lines = list[tuple[int, str]]


class _Entry(NamedTuple):
    """One state, as the table writes it."""

    line: int  # its first
    date_text: str
    values: dict[str, str]  # by label


def _unwrapped(document: Document) -> Document:
    """The table within a reply of the API, which is JSON."""
    if not re.match(r'\s*\{.*"signature"', document.text, re.S):
        return document
    try:
        reply = json.loads(document.text)
    except ValueError as error:
        raise document.error(None, f"this JSON is broken ({error}). Save the whole reply.") from None
    text = str(reply.get("error") or reply.get("result", ""))
    if "$$SOE" not in text:
        raise document.error(None, f"this reply holds no table: {' '.join(text.split())[:200]!r}. {_ASK}.")
    return dataclasses.replace(document, text=text)


def is_horizons(document: Document) -> bool:
    return re.search(r"^\s*\$\$SOE\s*$", _unwrapped(document).text, re.I | re.M) is not None


class _Header:
    def __init__(self, document: Document, lines: Lines) -> None:
        self.document = document
        self.entries: dict[str, tuple[int, str]] = {}  # each key's line and value
        for number, line in lines:
            key, _, value = line.partition(":")
            self.entries[" ".join(key.split())] = (number, value.strip())

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.entries:
            return self.entries[key][1]
        if default is None:
            raise self.document.error(
                None, f"the header has no '{key.capitalize()}' line. Save all that Horizons gave."
            )
        return default

    def require(self, key: str, acceptable: object, remedy: str) -> None:
        if not acceptable:
            line, value = self.entries[key]
            raise self.document.error(line, f"{key.lower()} {value.split('{')[0].strip()} is not supported. {remedy}.")

    def center(self) -> int:
        on_centre = self.text("CENTER-SITE NAME", "BODY CENTER") in ("BODY CENTER", "GEOCENTRIC")
        self.require("CENTER-SITE NAME", on_centre, "Ask for a body's centre, such as 500@301")
        match = re.search(r"\((-?\d+)\)", self.text("CENTER BODY NAME"))
        center = int(match[1]) if match else -1
        self.require(
            "CENTER BODY NAME", center in CENTERS.values(), "Ask for the Moon, the Earth, the Sun or a barycentre"
        )
        return center

    def frame(self) -> str:
        frame = self.text("REFERENCE FRAME")
        self.require("REFERENCE FRAME", re.match("ICRF|ECLIPTIC OF J2000", frame), "Ask for the ICRF")
        plane = self.text("COORDINATE SYSTM", "")  # older tables name the plane apart
        known = not plane or (plane.startswith(("ECLIPTIC", "EARTH MEAN EQUATOR")) and "OF DATE" not in plane)
        self.require("COORDINATE SYSTM", known, "Ask for the ICRF's equator or the ecliptic")
        return "ECLIPJ2000" if "ECLIPTIC" in frame + plane else "J2000"


def _entries(document: Document, columns: list[str], labels: list[str], body: Lines) -> list[_Entry]:
    """The table's states. A CSV table has `columns`, and a bare one `labels`."""
    entries: list[_Entry] = []
    for number, line in body:
        if columns:
            cells = line.rstrip(", ").split(",")
            if len(cells) != len(columns):
                document.bad_row(number, f"this row has {len(cells)} values, and the header {len(columns)}")
            entries.append(_Entry(number, line, dict(zip(columns, cells, strict=True))))
        elif _DATE.search(line) or _JULIAN.match(line) or not entries:
            entries.append(_Entry(number, line, {}))
        elif "=" not in line and labels:  # VEC_LABELS=NO: the header names the values in their order
            values = entries[-1].values
            if len(values) + len(line.split()) > len(labels):
                document.bad_row(number, f"this state has more values than the header's {len(labels)}")
            values.update(zip(labels[len(values) :], line.split(), strict=False))
        else:
            values = dict(_LABELLED.findall(line))
            if not values or values.keys() & entries[-1].values.keys():
                document.bad_row(number, "a date and then labelled values, as in X = 1.0E+03, were expected")
            entries[-1].values.update(values)
    return entries


def _table_bounds(document: Document, lines: Lines) -> tuple[int, int]:
    """The indices of $$SOE and $$EOE among the lines."""
    texts = [text for _, text in lines]
    start = texts.index("$$SOE")
    if "$$EOE" not in texts[start + 2 :]:
        raise document.error(
            lines[start][0], "the table that starts here is empty, or has no $$EOE. Is the file whole?"
        )
    if texts.count("$$SOE") > 1:
        raise document.error(lines[texts.index("$$SOE", start + 1)][0], "a second table starts. Keep one to a file.")
    return start, texts.index("$$EOE", start)


def _titles_and_labels(header_lines: Lines) -> tuple[str, list[str]]:
    """The line of titles above the table, and the labels of the values in the lines below that."""
    texts = [text for _, text in header_lines]
    titles = next((text for text in reversed(texts) if re.match(r"JD(TDB|CT|TT|UT)\b", text)), None)
    if titles is None:
        return "JDTDB", []
    below = texts[texts.index(titles) + 1 :]
    return titles, " ".join(itertools.takewhile(lambda text: not text.startswith("*"), below)).split()


def _time_system(titles: str) -> str:
    if titles.startswith("JDUT"):
        return "UTC"
    return "TT" if titles.startswith("JDTT") else "TDB"


def _time_et_s(date_text: str, system: str) -> float:
    if date := _DATE.search(date_text):
        return parse_epoch(date[1], system)
    if julian := _JULIAN.match(date_text):
        return parse_day_count(julian[0], "jd", system)
    raise ValueError("there is no date")


def _rows(document: Document, entries: list[_Entry], system: str) -> list[list[float]]:
    """Rows of ephemeris time and state, in the table's units."""
    for what, axis in (("positions", "X"), ("velocities", "VX")):
        if not any(axis in entry.values for entry in entries):
            raise document.error(None, f"the table has no {what}, so ask Horizons for whole states (VEC_TABLE=2).")
    rows: list[list[float]] = []
    for entry in entries:
        try:
            time_et_s = _time_et_s(entry.date_text, system)
            if missing := [axis for axis in _AXES if axis not in entry.values]:
                raise ValueError(f"this state has no {', '.join(missing)}")
            rows.append([time_et_s, *(parse_number(entry.values[axis]) for axis in _AXES)])
            if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
                raise ValueError("this date is not after the last one")
        except ValueError as error:
            document.bad_row(entry.line, error)
    return rows


def read_horizons(document: Document) -> Trajectory:
    document = _unwrapped(document)
    lines = [(number, line.strip().upper()) for number, line in document.lines()]
    start, end = _table_bounds(document, lines)
    header = _Header(document, lines[:start])
    header.require("OUTPUT TYPE", header.text("OUTPUT TYPE").startswith("GEOMETRIC CARTESIAN"), _ASK)
    units = header.text("OUTPUT UNITS")[:4]
    header.require("OUTPUT UNITS", units in _UNITS, f"Ask for one of {', '.join(_UNITS)}")
    titles, labels = _titles_and_labels(lines[:start])
    columns = [title.strip() for title in titles.rstrip(", ").split(",")] if "," in titles else []

    entries = _entries(document, columns, labels, lines[start + 1 : end])
    table = np.array(_rows(document, entries, _time_system(titles)))
    length_km, time_s = _UNITS[units]
    states = table[:, 1:] * np.repeat([length_km, length_km / time_s], 3)
    name = header.text("TARGET BODY NAME", "").split("{")[0].strip()
    arc = Arc(table[:, 0], states, header.center(), header.frame())
    return Trajectory("JPL Horizons vector table", name, [arc], document.notes)
