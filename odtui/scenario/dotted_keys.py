"""Keys such as `tracking.passes.0.every_days`, as `--set` and sweeps give them."""

import re
from typing import Any

from odtui.errors import InputError
from odtui.scenario.document import KeyPath, Origins, dotted
from odtui.scenario.overlay import overlay

SWEEP = ("study", "vary")


def key_parts(key: str) -> tuple[str, ...]:
    """The parts of a key. An index may stand in brackets, as errors write it. What a sweep varies stays one part."""
    if key.startswith("study.vary."):
        return (*SWEEP, key.removeprefix("study.vary."))
    return tuple(re.sub(r"\[(-?\d+)\]", r".\1", key).split("."))


def nest(parts: tuple[str, ...], value: Any) -> Any:
    for part in reversed(parts):
        value = {part: value}
    return value


def _index(part: str, entries: list[Any], path: KeyPath, place: str) -> int:
    if re.fullmatch(r"\d{1,9}", part, re.ASCII) and int(part) < len(entries):
        return int(part)
    remedy = f"Give an index from 0 to {len(entries) - 1}" if entries else "It is empty, so give the whole list"
    raise InputError(f"{place}: {dotted(path)}: this is a list, with no entry {part}. {remedy}.")


def _layer(base: Any, parts: tuple[str, ...], value: Any, path: KeyPath, place: str) -> tuple[Any, KeyPath]:
    """What to lay over `base`, which stands at `path`; and the path of the value. Lists replace, so they are copied."""
    if not parts:
        return value, path
    part, rest = parts[0], parts[1:]
    if not isinstance(base, list):
        inherited = base.get(part) if isinstance(base, dict) else None
        inner, whole_path = _layer(inherited, rest, value, (*path, part), place)
        return {part: inner}, whole_path
    index = _index(part, base, path, place)
    inner, whole_path = _layer(base[index], rest, value, (*path, index), place)
    entries = list(base)
    if inner is None:
        del entries[index]
    else:
        entries[index] = overlay(base[index], inner, str(path[-1]))
    return entries, whole_path


def set_key(data: dict[str, Any], origins: Origins, key: str, value: Any, place: str) -> tuple[dict[str, Any], Origins]:
    """The data with one key laid over it, and the origins with that key given at `place`."""
    layer, path = _layer(data, key_parts(key), value, (), place)
    origins = {known: where for known, where in origins.items() if known[: len(path)] != path}
    for length in range(1, len(path) + 1):
        origins.setdefault(path[:length], place)
    return overlay(data, layer), origins
