"""The one place where a user's text file becomes a string, and its words become numbers."""

import codecs
import math
import re
import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from odtui.errors import InputError

MAX_DATA_BYTES = 256 * 2**20
MAX_LINE_LENGTH = 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Document:
    """A file's text. While a file is being followed, a bad row is passed to `warn` and left out."""

    path: Path
    text: str
    warn: Callable[[str], None] | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Tell the user, once, of something that was assumed or left out."""
        if (text := f"{self.path.name}: {text}") not in self.notes:
            self.notes.append(text)

    @property
    def growing(self) -> bool:
        return self.warn is not None

    def error(self, line: int | None, message: str) -> InputError:
        place = f"{self.path}, line {line}" if line else str(self.path)
        return InputError(f"{place}: {message}")

    def bad_row(self, line: int, cause: object) -> None:
        error = self.error(line, f"{cause}. Mend or remove this row.")
        if self.warn is None:
            raise error from None
        self.warn(str(error))

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, trimmed, with their true numbers. One still being written is left out."""
        lines = self.text.split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            number = next(i for i, line in enumerate(lines, start=1) if len(line) > MAX_LINE_LENGTH)
            raise self.error(number, f"a line is over {MAX_LINE_LENGTH:,} characters. Is this the right file?")
        whole = lines[:-1] if self.growing else lines
        return [(number, line.rstrip(" ")) for number, line in enumerate(whole, start=1) if line.strip()]


def read_bytes(path: Path, limit: int = MAX_DATA_BYTES, count: int = -1, start: int = 0) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is not a regular file. Name the file itself.")
        if status.st_size > limit:
            raise InputError(f"{path}: the file is over the limit of {limit // 2**20} MB. Split it or thin it.")
        with path.open("rb") as file:
            file.seek(start)
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def _decode_legacy(path: Path, data: bytes) -> tuple[str, list[str]]:
    """The text of a file that is not UTF-8, and a note of that.

    Such a file does not say its code page. That changes no number, and no comment matters.
    """
    lines: list[str] = []
    notes: list[str] = []
    for number, line in enumerate(data.splitlines(keepends=True), start=1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            before_comment = re.split(r"(?:^|\s)#|^\s*COMMENT", lines[-1])[0]
            if not notes and not before_comment.isascii():
                notes.append(f"{path.name}: line {number} is not UTF-8, and is read as Windows-1252; check its letters")
    return "".join(lines), notes


def read_document(path: Path, limit: int = MAX_DATA_BYTES) -> Document:
    return decode(path, read_bytes(path, limit))


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if 0 in data[:2] and any(data[:2]):  # UTF-16 with no mark: ASCII leaves every other byte 0
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def decode(path: Path, data: bytes, warn: Callable[[str], None] | None = None) -> Document:
    if data.startswith(_PACKED):
        raise InputError(f"{path}: the file is compressed, or is a workbook. Unpack it, or save it as CSV.")
    encoding = _encoding(data)
    notes: list[str] = []
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=warn is None)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8") or 0 in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8."
            ) from None
        text, notes = _decode_legacy(path, data.removeprefix(codecs.BOM_UTF8))
    # A mark can also stand in mid-file, where files were joined. Ctrl-Z ends some DOS files.
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return Document(path, text, warn, notes)


def parse_number(text: str) -> float:
    """A finite number, which may have a Fortran exponent or a typographic minus."""
    word = text.strip().replace("−", "-")
    if not _NUMBER.fullmatch(word) or not math.isfinite(value := float(word.lower().replace("d", "e"))):
        raise ValueError(f"{text.strip()[:40]!r} is not a finite number" if word else "a number is missing")
    return value
