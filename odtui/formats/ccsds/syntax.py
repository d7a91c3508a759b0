"""The syntax that OEM, OPM and TDM share, in KVN or XML, with the line of every value."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from odtui.dynamics.timescales import SYSTEMS, parse_epoch
from odtui.errors import InputError
from odtui.formats.text import Document, parse_number
from odtui.formats.xml_reader import XmlReader, is_xml

MAX_XML_DEPTH = 32
_VERSION = re.compile(r"^\s*CCSDS_([A-Z]{3})_VERS\s*=|<(?:\w+:)?(oem|tdm|opm|omm|aem|cdm)[\s>]", re.I | re.M)
_UNIT = re.compile(r"\s*\[([^\]]*)\]$")
STATE_TAGS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE_TAGS = [f"C{row}_{column}" for i, row in enumerate(STATE_TAGS[1:], start=2) for column in STATE_TAGS[1:i]]
_BLOCK_MARKERS = {f"{name}_{edge}" for name in ("META", "DATA", "COVARIANCE") for edge in ("START", "STOP")}
_BETWEEN_BLOCKS = ""


class Entry(NamedTuple):
    line: int
    key: str  # empty for a row of bare values
    value: str


@dataclass
class Segment:
    document: Document
    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    data: list[Entry] = field(default_factory=list)
    covariance: list[Entry] = field(default_factory=list)

    def error(self, key: str, message: str) -> InputError:
        return self.document.error(self.metadata[key].line if key in self.metadata else self.line, message)

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.metadata:
            return self.metadata[key].value
        if default is None:
            raise self.error(key, f"this segment has no {key}. Add it to the metadata.")
        return default

    def choice(self, key: str, choices: tuple[str, ...], default: str | None = None) -> str:
        value = self.text(key, default).upper()
        if value not in choices:
            raise self.error(key, f"{key} = {value} is not supported. Use one of {', '.join(choices)}.")
        return value

    def number(self, key: str, default: str | None = None) -> float:
        text = _UNIT.sub("", self.text(key, default))
        try:
            return parse_number(text)
        except ValueError as error:
            raise self.error(key, f"{key}: {error}. Mend it.") from None

    def participant(self, number: str) -> str:
        return self.text(f"PARTICIPANT_{number}").strip("'\"‘’“”")

    def unapplied(self, key: str) -> float:
        """The value of a correction that is yet to be applied; else 0."""
        correction = self.number(key, "0")
        return correction if correction and self.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO" else 0.0

    def time_system(self) -> str:
        return self.choice("TIME_SYSTEM", SYSTEMS)

    def epoch(self, key: str) -> float:
        text = self.text(key)
        system = self.time_system()
        try:
            return parse_epoch(text, system)
        except ValueError as error:
            raise self.error(key, f"{key}: {error}.") from None

    def respell(self, metadata: Collection[str], data: Collection[str] = ()) -> None:
        """Read a keyword that has the words of just one true keyword as that, and say so."""
        entries = self.metadata.values()
        self.metadata = {}
        for entry in entries:
            self.add_metadata(respelt(self.document, entry, metadata))
        if data and not {entry.key for entry in self.data} <= set(data):
            self.data = [respelt(self.document, entry, data) for entry in self.data]

    def add_metadata(self, entry: Entry) -> None:
        if entry.key in self.metadata:
            raise self.document.error(entry.line, f"{entry.key} is given twice in this segment. Keep one.")
        self.metadata[entry.key] = entry


def respelt(document: Document, entry: Entry, keywords: Collection[str]) -> Entry:
    if entry.key in keywords or not entry.key:
        return entry
    words = re.findall(r"[A-Z]+|\d+", entry.key)
    alike = [key for key in keywords if sorted(re.findall(r"[A-Z]+|\d+", key)) == sorted(words)]
    alike = alike or [key for key in keywords if key.replace("_", "") == "".join(words)]
    if len(alike) != 1:
        return entry
    document.note(f"{entry.key} is read as {alike[0]}")
    return entry._replace(key=alike[0])


def message_kind(document: Document) -> str | None:
    """OEM, TDM or another CCSDS message's name, if the file is one."""
    match = _VERSION.search(document.text[:65_536])
    return (match[1] or match[2]).upper() if match else None


def read_segments(document: Document) -> list[Segment]:
    return _XmlSegments(document).read() if is_xml(document) else _read_kvn(document)


def read_entries(document: Document) -> list[Entry]:
    """Every keyword of a message that has no rows, as an OPM has none. A unit follows its value, in brackets."""
    if is_xml(document):
        reader = _XmlEntries(document)
        reader.read()
        return reader.entries
    entries = []
    for number, line in document.lines():
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key.startswith("COMMENT") or re.sub(r"[\s-]+", "_", key) in _BLOCK_MARKERS:
            continue
        if not equals:
            raise document.error(
                number, f"{line.strip()[:40]!r} is not KEYWORD = value. Mend it, or make it a COMMENT."
            )
        entries.append(Entry(number, key, value.strip()))
    return entries


def _read_kvn(document: Document) -> list[Segment]:
    segments: list[Segment] = []
    block = "HEADER"  # or META, DATA, COVARIANCE or _BETWEEN_BLOCKS
    block_line = 0
    is_oem = message_kind(document) == "OEM"
    for number, line in document.lines():
        key, equals, _ = line.partition("=")
        key = key.strip().upper()
        if key.startswith("COMMENT"):
            continue
        if not equals and (marker := re.sub(r"[\s-]+", "_", key)) in _BLOCK_MARKERS:
            if missing := _missing_marker(block, marker):
                raise document.error(number, f"{key} is out of place. Put {missing} before it.")
            if marker == "META_START":
                segments.append(Segment(document, number))
            block = marker.removesuffix("_START") if marker.endswith("_START") else _BETWEEN_BLOCKS
            block_line = number
        elif block == _BETWEEN_BLOCKS and key.startswith("CCSDS_"):  # one message after another
            block = "HEADER"
        else:
            # An OEM's states have no markers around them.
            _add_line(document, segments, "DATA" if is_oem and block == _BETWEEN_BLOCKS else block, number, line)
    if block not in (_BETWEEN_BLOCKS, "HEADER") and not document.growing:
        remedy = "" if is_oem else ", or use --follow if it is still being written"
        raise document.error(block_line, f"the file ends before {block}_STOP. Check that it is whole{remedy}.")
    return segments[:-1] if block == "META" else segments


def _missing_marker(block: str, marker: str) -> str | None:
    """The marker that must come before this one, if this one is out of place in the block."""
    name, _, edge = marker.partition("_")
    if block == "HEADER":
        return None if marker == "META_START" else "META_START"
    if block == _BETWEEN_BLOCKS:
        return None if edge == "START" else f"{name}_START"
    return None if marker == f"{block}_STOP" else f"{block}_STOP"


def _add_line(document: Document, segments: list[Segment], block: str, number: int, line: str) -> None:
    """Add a line of KVN to its block of the last segment. The header's lines are passed over, unless they are data."""
    key, equals, value = line.partition("=")
    key = key.strip().upper()
    entry = Entry(number, key, value.strip()) if equals else Entry(number, "", line.strip())
    if block == "META" and equals:
        segments[-1].add_metadata(entry)
    elif block == "COVARIANCE":
        segments[-1].covariance.append(entry)
    elif block == "DATA":
        segments[-1].data.append(entry)
    elif block != "HEADER" or (key != "CREATION_DATE" and re.match(r"\d{4}-\d", entry.value)):
        document.bad_row(number, f"{line.strip()[:40]!r} is outside any block of data, and is not metadata")


class _XmlSegments(XmlReader):
    """Turns XML into the entries that the same message would have in KVN."""

    def __init__(self, document: Document) -> None:
        super().__init__(document, "a CCSDS message")
        self.segments: list[Segment] = []
        self.open: list[str] = []
        self.fields: dict[str, Entry] = {}
        self.metadata_open = False

    def read(self) -> list[Segment]:
        self._parse()
        return self.segments[:-1] if self.metadata_open else self.segments

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(tag.rpartition(":")[2].upper())
        self._characters.clear()
        if len(self.open) > MAX_XML_DEPTH:
            raise self._document.error(
                self._line, f"the XML nests deeper than {MAX_XML_DEPTH}. Is this the right file?"
            )
        if self.open[-1] == "SEGMENT":
            self.segments.append(Segment(self._document, self._line))
            self.metadata_open = True
        units = attributes.get("units", "km")
        if self.open[-1] in (*STATE_TAGS, *COVARIANCE_TAGS) and not units.lower().startswith("km"):
            raise self._document.error(self._line, f"{tag} is in {units}. The standard asks for km and seconds.")

    def _end(self, tag: str) -> None:
        name = self.open.pop()
        if "SEGMENT" not in self.open or name in ("COMMENT", "DATA"):
            return
        segment = self.segments[-1]
        entry = Entry(self._line, name, "".join(self._characters).strip())
        if name == "METADATA":
            self.metadata_open = False
        elif self.open[-1] == "METADATA":
            segment.add_metadata(entry)
        elif self.open[-1] != "DATA":
            if self.fields.setdefault(name, entry) is not entry:
                self._document.bad_row(entry.line, f"{name} is given twice")
        else:
            fields = self.fields
            self.fields = {}
            try:
                self._add_row(segment, name, fields)
            except KeyError as missing:
                self._document.bad_row(entry.line, f"this {name.lower()} has no {missing.args[0]}")

    @staticmethod
    def _add_row(segment: Segment, name: str, fields: dict[str, Entry]) -> None:
        epoch = fields["EPOCH"]
        if name == "STATEVECTOR":
            segment.data.append(Entry(epoch.line, "", " ".join(fields[key].value or "?" for key in STATE_TAGS)))
        elif name == "COVARIANCEMATRIX":
            segment.covariance += [fields[key] for key in ("EPOCH", "COV_REF_FRAME") if key in fields]
            segment.covariance.append(Entry(epoch.line, "", " ".join(fields[key].value for key in COVARIANCE_TAGS)))
        elif len(fields) == 1:
            raise KeyError("value")
        else:
            values = (entry for entry in fields.values() if entry is not epoch)
            segment.data += [Entry(entry.line, entry.key, f"{epoch.value} {entry.value}") for entry in values]


class _XmlEntries(_XmlSegments):
    """Lists the elements of the segments that hold text, whatever holds them."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.entries: list[Entry] = []
        self.unit = ""

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        super()._start(tag, attributes)
        self.unit = f" [{attributes['units']}]" if "units" in attributes else ""

    def _end(self, tag: str) -> None:
        name = self.open.pop()
        text = "".join(self._characters).strip()
        self._characters.clear()
        if text and "SEGMENT" in self.open and name != "COMMENT":
            self.entries.append(Entry(self._line, name, text + self.unit))
