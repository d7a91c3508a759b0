"""The keys that a user wrote, and the rules that are matched against them."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from odtui.scenario.document import KeyPath
from odtui.scenario.fields import Section

ANY = "*"


class Idle(NamedTuple):
    """Keys that have no effect, whether or not they are written, and why."""

    section: KeyPath  # in which `ANY` stands for any name or index
    keys: Iterable[str | int]
    since: str

    def covering(self, path: KeyPath) -> KeyPath | None:
        """The key of this rule that the path is, or lies under."""
        depth = len(self.section)
        if len(path) <= depth or path[depth] not in self.keys:
            return None
        if all(part in (ANY, own) for part, own in zip(self.section, path, strict=False)):
            return path[: depth + 1]
        return None


def written(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Each key that is given, at any depth, with its value. One that repeats its default is left out."""
    if isinstance(value, Section):
        for name, field in type(value).model_fields.items():
            if name in value.model_fields_set and getattr(value, name) != field.default:
                yield from written(getattr(value, name), (*path, name))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from written(item, (*path, name))
    elif isinstance(value, list) and value and isinstance(value[0], Section):
        for index, item in enumerate(value):
            yield from written(item, (*path, index))
    else:
        yield path, value


def first_match(rules: Iterable[Idle], path: KeyPath) -> tuple[KeyPath, str] | None:
    """The idle key that a path lies under, and the reason."""
    for rule in rules:
        if key := rule.covering(path):
            return key, rule.since
    return None
