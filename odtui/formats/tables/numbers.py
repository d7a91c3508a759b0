"""Numbers as spreadsheets write them: with a decimal comma, thousands set apart, or a unit."""

import re
from collections.abc import Iterable

_SPACED = re.compile(r"[+−-]?\d{1,3}(?:[ '’\u202f\u2009]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+−-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+−-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(r"(.*[\d.])\s*\[?([kKmMG]?Hz|[kK]?m|[km]?m ?/ ?s(?:ec)?|deg(?:rees)?|°|arcsec)\]?", re.I)


def split_unit(text: str) -> tuple[str, str]:
    """A cell's number, and its unit if it has one."""
    may_have_unit = text[-1:] > "9"  # a quick test, which spares most cells the pattern
    match = _WITH_UNIT.fullmatch(text) if may_have_unit else None
    return (match[1], match[2]) if match else (text, "")


def _mark_shown(text: str) -> str | None:
    """The decimal mark that a number shows, if it can be read only one way."""
    if not re.fullmatch(r"[+−-]?[\d.,]+([eE][+-]?\d+)?", text) or _EITHER.fullmatch(text):
        return None
    marks = re.findall("[.,]", text)
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return marks[-1] if marks else None


def find_decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number which can be read only one way."""
    return next(filter(None, (_mark_shown(split_unit(text)[0]) for text in texts)), None)


def plain_number(text: str, decimal_mark: str | None, delimiter: str) -> str:
    """A number's text with a decimal point, and no thousands separator."""
    text = text.removeprefix("'")  # which keeps a spreadsheet from taking a minus sign for a formula
    if decimal_mark == "." and text.replace(".", "", 1).lstrip("-").isdigit():
        return text
    if text[:1] == "(" and text[-1:] == ")":
        text = f"-{text[1:-1]}"
    if _SPACED.fullmatch(text):
        return re.sub(r"[ '’\u202f\u2009]", "", text).replace(",", ".")
    if decimal_mark is None:
        if delimiter == "," and _EITHER.fullmatch(text) and "," in text:
            raise ValueError(f"the comma in {text!r} may mark decimals or thousands; write a decimal point")
        return text.replace(",", ".")
    other = "," if decimal_mark == "." else "."
    if other in text and not _GROUPED[decimal_mark].fullmatch(text):
        raise ValueError(f"{text!r} has {other!r} where other numbers have {decimal_mark!r}; use one decimal mark")
    return text.replace(other, "").replace(",", ".")
