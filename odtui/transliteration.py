"""Text that a terminal can show: no control characters, and where need be ASCII, one cell for one cell."""

import codecs
import functools
import re
import sys
import unicodedata

ERROR_HANDLER = "odtui"
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NEAREST = dict(zip("σ×±−–—…·•●○◆▲△▼▶◀←→↑↓²³µ°✓⏎≤≥’‘“”", "sx+---..*OoS^^v><<>^v23uo+<<>''\"\"", strict=True))
_NEAREST |= dict.fromkeys("─╌╴╶▔▁", "-") | dict.fromkeys("━═╸╺", "=") | dict.fromkeys("│┃║╎┊▏▕▎▊", "|")
_NEAREST |= {"┄": ".", "√": "v", "▂": "_", "▃": "_", "█": "#", "░": ".", "🔎": "> "}


def _dots(pattern: int) -> str:
    """A braille cell, by which of its upper and lower halves have dots."""
    upper, lower = pattern & 0b00011011, pattern & 0b11100100
    if upper and lower:
        return "#" if pattern.bit_count() > 4 else ":"
    if upper:
        in_top_row = upper & 0b1001
        return "'" if in_top_row else "-"
    return "." if lower else " "


@functools.cache
def nearest_ascii(letter: str) -> str:
    code = ord(letter)
    if letter in _NEAREST:
        return _NEAREST[letter]
    if 0x2800 <= code <= 0x28FF:
        return _dots(code - 0x2800)
    if 0x2500 <= code < 0x25A0:
        return "+" if code < 0x2580 else "#"
    if unicodedata.combining(letter):
        return ""
    bare = unicodedata.normalize("NFD", letter)[0]
    if bare.isascii():
        return bare
    is_wide = unicodedata.east_asian_width(letter) in ("W", "F")
    return "??" if is_wide else "?"


def spell(text: str) -> str:
    """Spell σ as sd on an ASCII terminal, before text is laid out. In one cell it would be s, as if seconds."""
    return text.replace("σ", "sd") if sys.__stderr__ and sys.__stderr__.encoding == "ascii" else text


def _replace(error: UnicodeError) -> tuple[str, int]:
    """An error handler for the output's codec."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(nearest_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(ERROR_HANDLER, _replace)


def printable(text: str) -> str:
    """Text with ? for what is not printable, so that what a file held cannot steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def without_controls(text: str) -> str:
    """Text without its control characters. It is for text that is laid out already, where they took no room."""
    return _CONTROLS.sub("", text)
