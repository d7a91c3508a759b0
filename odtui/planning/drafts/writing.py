"""Writes the scenario of a fit, with the reason for each choice above its key."""

import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from odtui.formats.output import replacing
from odtui.scenario.schema import Scenario
from odtui.transliteration import printable

_WIDTH = 120


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _inline(value: Any) -> str:
    """YAML's own flow style, in which no text of the user's can break the file."""
    return yaml.safe_dump([value], sort_keys=False, default_flow_style=True, allow_unicode=True, width=math.inf)[1:-2]


def _lines(section: dict[str, Any], reasons: dict[str, str], path: str = "", indent: str = "") -> Iterator[str]:
    last_reason = ""
    for key, value in section.items():
        dotted = f"{path}{key}"
        reason = reasons.get(dotted, "")
        if reason != last_reason:
            yield from _comment(reason, indent)
        last_reason = reason
        line = f"{indent}{_inline(key)}: {_inline(value)}"
        has_reasons = any(each.startswith(f"{dotted}.") for each in reasons)
        if isinstance(value, dict) and (has_reasons or len(line) > _WIDTH):
            yield f"{indent}{_inline(key)}:"
            yield from _lines(value, reasons, f"{dotted}.", f"{indent}  ")
        elif isinstance(value, list) and len(line) > _WIDTH:
            yield f"{indent}{_inline(key)}:"
            yield from (f"{indent}  - {_inline(each)}" for each in value)
        else:
            yield line


def _as_named_from(folder: Path, name: str) -> str:
    """A file beside or below the scenario is named from there, so that the two can be moved together."""
    relative = os.path.relpath(Path(name).resolve(), folder.resolve())
    return name if relative.startswith((os.path.join("..", ".."), "~")) else relative  # noqa: PTH118


def write_choices(path: Path, scenario: Scenario, rows: Sequence[dict[str, Any]], warnings: Sequence[str]) -> None:
    document = scenario.given()
    document["tracking"]["file"] = [_as_named_from(path.parent, name) for name in document["tracking"]["file"]]
    lines = _comment("Written by `odtui fit`. `odtui run` gives the same result from it.")
    for row in rows:
        if not row["key"]:
            lines += _comment(f"{row['subject'].capitalize()}: {row['value']}. {row['reason']}")
    for text in warnings:
        lines += _comment(f"Warning: {text}")
    lines += ["", *_lines(document, {row["key"]: row["reason"] for row in rows if row["key"]})]
    with replacing(path) as scratch:
        scratch.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
