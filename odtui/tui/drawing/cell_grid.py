"""A grid of characters and inks, which is what every panel draws on."""

import enum
import functools
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from rich.cells import cell_len

from odtui.arrays import Array
from odtui.transliteration import spell

SERIES_INKS = 6
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint8)
_BRAILLE = 0x2800


class Ink(enum.IntEnum):
    PLAIN, DIM, BOLD, KEY, GOOD, WARN, BAD, CURSOR, SERIES = range(9)


def series_ink(index: int) -> int:
    return Ink.SERIES + index % SERIES_INKS


Span = tuple[str, int]  # text and its ink


@functools.lru_cache(maxsize=1024)
def _cells(text: str) -> Array:
    """One code for each cell; the second cell of a wide character holds 0."""
    text = spell(text)
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    if not text.isascii():
        text = "".join((letter + "\0")[: cell_len(letter)] for letter in unicodedata.normalize("NFC", text))
    return np.frombuffer(text.encode("utf-32-le"), np.uint32)


def text_width(text: str) -> int:
    return cell_len(spell(text))


class CellGrid:
    def __init__(self, codes: Array, inks: Array) -> None:
        self.codes, self.inks = codes, inks
        self.height, self.width = codes.shape

    @classmethod
    def blank(cls, height: int, width: int) -> "CellGrid":
        return cls(np.full((height, width), ord(" "), np.uint32), np.zeros((height, width), np.uint8))

    def part(self, rows: slice, columns: slice = slice(None)) -> "CellGrid":
        """Drawing on the part draws on the whole."""
        return CellGrid(self.codes[rows, columns], self.inks[rows, columns])

    def write(self, row: int, column: int, text: str, ink: int = Ink.PLAIN) -> int:
        """Returns the column after the text. What does not fit ends in an ellipsis."""
        cells, room = _cells(text), self.width - column
        if not (0 <= row < self.height and column >= 0 and room > 0):
            return column
        if len(cells) > room:
            cells = np.append(cells[: room - 1 - (room > 1 and cells[room - 1] == 0)], ord("…"))
        self.codes[row, column : column + len(cells)] = cells
        self.inks[row, column : column + len(cells)] = ink
        return column + len(cells)

    def write_spans(self, row: int, column: int, spans: Iterable[Span]) -> int:
        for text, ink in spans:
            column = self.write(row, column, text, ink)
        return column

    def table(self, titles: Sequence[str], rows: Sequence[Sequence[Span]], text_columns: int = 1) -> None:
        """Numbers are set to the right. Columns that do not fit are left off."""
        lines = [[(title, Ink.DIM) for title in titles], *rows]
        widths = [max(text_width(line[i][0]) for line in lines) for i in range(len(titles))]
        gap, at = 1 + (sum(widths) + 2 * len(widths) <= self.width), 0
        for i, width in enumerate(widths):
            for row, line in enumerate(lines if at + width <= self.width else ()):
                self.write(row, at + (width - text_width(line[i][0])) * (i >= text_columns), *line[i])
            at += width + gap

    def centre(self, text: str, ink: int = Ink.DIM) -> None:
        self.write((self.height - 1) // 2, max((self.width - cell_len(text)) // 2, 0), text, ink)

    def dots(self, mask: Array, ink: int | Array) -> None:
        """Add braille dots, from a mask with 4 rows and 2 columns for each cell. `ink` may differ by column."""
        bits = np.einsum("ydxa,da->yx", mask.view(np.uint8).reshape(self.height, 4, self.width, 2), _DOT_BITS)
        earlier = np.where(self.codes >> 8 == _BRAILLE >> 8, self.codes, _BRAILLE)
        np.copyto(self.codes, earlier | bits, where=bits > 0)
        np.copyto(self.inks, np.asarray(ink, np.uint8), where=bits > 0)

    def framed(self, titles: list[list[Span]], legends: list[list[Span]], boxed: bool) -> "CellGrid":
        """Draw a frame with the first title and legend that fit, and return its inside. Unboxed, it is one rule."""
        if self.height < 2 + boxed or self.width < 8:
            return self.part(slice(0))
        edges = {0: "┌┐", self.height - 1: "└┘"} if boxed else {0: "─ "}
        if boxed:
            self.codes[:, [0, -1]], self.inks[:, [0, -1]] = ord("│"), Ink.DIM
        for (row, ends), choices in zip(edges.items(), (titles, legends), strict=False):
            self.write(row, 0, ends[0] + "─" * (self.width - 2) + ends[1], Ink.DIM)
            fitting = [
                spans for spans in choices if sum(text_width(text) for text, _ in spans) <= self.width - 3 - boxed
            ]
            if spans := fitting[0] if fitting else choices[-1] if row == 0 else None:
                line = self.part(slice(row, row + 1), slice(1, -1))
                line.write_spans(0, 0, [(" ", Ink.PLAIN), *spans, (" ", Ink.PLAIN)])
        return self.part(slice(1, -1), slice(1, -1)) if boxed else self.part(slice(1, None), slice(0, -1))
