"""A grid of characters and inks, which is what every panel draws on."""

import enum
import functools
import math
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from rich.cells import cell_len

from odtui.arrays import Array
from odtui.transliteration import spell

SERIES_INKS = 6
NEVER_DROPPED = 0  # a rank, for `fitting`
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint8)
_BRAILLE = 0x2800
_BLOCKS = " ▁▂▃▄▅▆▇█"


class Ink(enum.IntEnum):
    PLAIN, DIM, BOLD, KEY, GOOD, WARN, BAD, CURSOR, TAB, SERIES = range(10)


def series_ink(index: int) -> int:
    return Ink.SERIES + index % SERIES_INKS


Span = tuple[str, int]  # text and its ink


def _padded(letter: str) -> str:
    """The letter with one code for each cell that it takes, which may be none, one or two."""
    width = cell_len(letter)
    return letter.ljust(width, "\0") if width else ""


@functools.lru_cache(maxsize=1024)
def _cells(text: str) -> Array:
    """One code for each cell; the second cell of a wide character holds 0."""
    text = spell(text)
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    if not text.isascii():
        text = "".join(_padded(letter) for letter in unicodedata.normalize("NFC", text))
    return np.frombuffer(text.encode("utf-32-le"), np.uint32)


def text_width(text: str) -> int:
    return cell_len(spell(text))


def fitting(widths: Sequence[int], drop_ranks: Sequence[int], room: int) -> list[int]:
    """The indices of the parts to keep. Those of the highest rank are dropped until the rest fit."""
    kept = list(range(len(widths)))
    while sum(widths[i] for i in kept) > room:
        first_to_go = max(kept, key=lambda i: drop_ranks[i])
        if drop_ranks[first_to_go] == NEVER_DROPPED:
            break
        kept.remove(first_to_go)
    return kept


def _first_fitting(choices: list[list[Span]], room: int) -> list[Span] | None:
    for spans in choices:
        if sum(text_width(text) for text, _ in spans) <= room:
            return spans
    return None


class CellGrid:
    def __init__(self, codes: Array, inks: Array) -> None:
        self.codes = codes
        self.inks = inks
        self.height, self.width = codes.shape

    @classmethod
    def blank(cls, height: int, width: int) -> "CellGrid":
        return cls(np.full((height, width), ord(" "), np.uint32), np.zeros((height, width), np.uint8))

    def part(self, rows: slice, columns: slice = slice(None)) -> "CellGrid":
        """A view of some rows and columns. Drawing on it draws on the whole."""
        return CellGrid(self.codes[rows, columns], self.inks[rows, columns])

    def write(self, row: int, column: int, text: str, ink: int = Ink.PLAIN) -> int:
        """Write text, and return the column after it. What does not fit ends in an ellipsis."""
        cells = _cells(text)
        room = self.width - column
        if not (0 <= row < self.height and column >= 0 and room > 0):
            return column
        if len(cells) > room:
            kept = room - 1
            if kept > 0 and cells[kept] == 0:  # a wide character must not be split
                kept -= 1
            cells = np.append(cells[:kept], ord("…"))
        self.codes[row, column : column + len(cells)] = cells
        self.inks[row, column : column + len(cells)] = ink
        return column + len(cells)

    def write_spans(self, row: int, column: int, spans: Iterable[Span]) -> int:
        for text, ink in spans:
            column = self.write(row, column, text, ink)
        return column

    def table(self, titles: Sequence[str], rows: Sequence[Sequence[Span]], text_columns: int = 1) -> None:
        """Draw a table. Columns after the text are set to the right, and those that do not fit are left off."""
        lines = [[(title, Ink.DIM) for title in titles], *rows]
        widths = [max(text_width(line[i][0]) for line in lines) for i in range(len(titles))]
        gap = 2 if sum(widths) + 2 * len(widths) <= self.width else 1
        left = 0
        for i, width in enumerate(widths):
            if left + width > self.width:
                break
            for row, line in enumerate(lines):
                text, ink = line[i]
                indent = 0 if i < text_columns else width - text_width(text)
                self.write(row, left + indent, text, ink)
            left += width + gap

    def centre(self, text: str, ink: int = Ink.DIM) -> None:
        self.write((self.height - 1) // 2, max((self.width - cell_len(text)) // 2, 0), text, ink)

    def bar(self, column: int, eighths: int, ink: int) -> None:
        """Draw a bar up from the bottom, so many eighths of a row high."""
        for row in range(min(math.ceil(eighths / 8), self.height)):
            self.write(self.height - 1 - row, column, _BLOCKS[min(eighths - 8 * row, 8)], ink)

    def dots(self, mask: Array, ink: int | Array) -> None:
        """Add braille dots, from a mask with 4 rows and 2 columns for each cell. `ink` may differ by column."""
        bits = np.einsum("ydxa,da->yx", mask.view(np.uint8).reshape(self.height, 4, self.width, 2), _DOT_BITS)
        earlier = np.where(self.codes >> 8 == _BRAILLE >> 8, self.codes, _BRAILLE)
        np.copyto(self.codes, earlier | bits, where=bits > 0)
        np.copyto(self.inks, np.asarray(ink, np.uint8), where=bits > 0)

    def framed(self, titles: list[list[Span]], legends: list[list[Span]], boxed: bool) -> "CellGrid":
        """Draw a frame with the first title and legend that fit, and return its inside. Unboxed, it is one rule."""
        least_height = 3 if boxed else 2
        if self.height < least_height or self.width < 8:
            return self.part(slice(0))
        room = self.width - (4 if boxed else 3)
        title = _first_fitting(titles, room)
        if title is None:
            title = titles[-1]
        if not boxed:
            self._rule(0, "─ ", title)
            return self.part(slice(1, None), slice(0, -1))
        self.codes[:, [0, -1]] = ord("│")
        self.inks[:, [0, -1]] = Ink.DIM
        self._rule(0, "┌┐", title)
        self._rule(self.height - 1, "└┘", _first_fitting(legends, room))
        return self.part(slice(1, -1), slice(1, -1))

    def _rule(self, row: int, ends: str, caption: list[Span] | None) -> None:
        """Draw a rule between two end characters, with the caption on it."""
        self.write(row, 0, ends[0] + "─" * (self.width - 2) + ends[1], Ink.DIM)
        if caption:
            line = self.part(slice(row, row + 1), slice(1, -1))
            line.write_spans(0, 0, [(" ", Ink.PLAIN), *caption, (" ", Ink.PLAIN)])
