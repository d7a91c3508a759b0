"""How the keys and values of a sweep are named in tables, figures and screens."""

from pathlib import PurePath
from typing import Any

from odtui.planning.studies import value_text
from odtui.report.table import VARIED, Column

_VALUES_LISTED = 8


def _ending(key: str, length: int) -> str:
    return ".".join(key.split(".")[-length:])


def _title(key: str, keys: list[str]) -> str:
    """The shortest ending of a key that begins with a word, and that no other key has."""
    for length in range(1, key.count(".") + 1):
        ending = _ending(key, length)
        if not ending[:1].isdigit() and [_ending(each, length) for each in keys].count(ending) == 1:
            return ending
    return key


class SweepNames:
    def __init__(self, sweep: dict[str, list[Any]]) -> None:
        self.sweep = sweep
        self.titles = {key: _title(key, list(sweep)) for key in sweep}
        self._files = {key for key, values in sweep.items() if _are_files_of_different_names(values)}

    def text(self, key: str, value: Any) -> str:
        return PurePath(value).name if key in self._files else value_text(value)

    def label(self, varied: dict[str, Any]) -> str:
        return ", ".join(f"{self.titles[key]}={self.text(key, value)}" for key, value in varied.items())

    def is_numeric(self, key: str) -> bool:
        return all(type(value) in (int, float) for value in self.sweep[key])

    def columns(self) -> list[Column]:
        return [
            Column(VARIED + key, title, value_text if self.is_numeric(key) else str)
            for key, title in self.titles.items()
        ]

    def cells(self, varied: dict[str, Any]) -> dict[str, Any]:
        """What a row holds for those columns: numbers as they are, and all else as text."""
        return {VARIED + key: value if self.is_numeric(key) else self.text(key, value) for key, value in varied.items()}

    def sentences(self) -> list[str]:
        lines = []
        for key, values in self.sweep.items():
            listed = ", ".join(self.text(key, value) for value in values[:_VALUES_LISTED])
            if len(values) > _VALUES_LISTED:
                listed += f" and {len(values) - _VALUES_LISTED:,} more"
            lines.append(f"It varies {key} over {listed}.")
        return lines


def _are_files_of_different_names(values: list[Any]) -> bool:
    if not all(isinstance(value, str) and PurePath(value).is_absolute() for value in values):
        return False
    return len({PurePath(value).name for value in values}) == len(values)
