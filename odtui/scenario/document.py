"""YAML as plain data, with the place where each key was written."""

import re
from pathlib import Path
from typing import Any

import yaml

from odtui.errors import InputError
from odtui.formats.ccsds.syntax import message_kind
from odtui.formats.text import read_document

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 50_000  # counted after aliases are expanded

KeyPath = tuple[str | int, ...]
Origins = dict[KeyPath, str]

_INTEGER = re.compile(r"[+-]?\d[\d_]{0,30}(?<!_)", re.ASCII)
_FLOAT = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None}


def dotted(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def as_number(text: str) -> float | None:
    text = text.replace("−", "-")
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    return float(text.replace("_", "")) if _FLOAT.fullmatch(text) else None


def _scalar(node: yaml.ScalarNode) -> Any:
    """A scalar as YAML 1.2 reads it: 1e-20 is a number, while a date, 12:30 and `no` stay text."""
    if node.style:
        return node.value
    number = as_number(node.value)
    return _WORDS.get(node.value.lower(), node.value) if number is None else number


class _Reader:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source = source
        self.numbered = numbered
        self.origins: Origins = {}
        self.values = 0

    def place(self, mark: Any) -> str:
        return f"{self.source}, line {mark.line + 1}" if self.numbered and mark else self.source

    def read(self, text: str, path: KeyPath) -> Any:
        try:
            depth = 0
            for event in yaml.parse(text, yaml.SafeLoader):  # before composing, which recurses
                if isinstance(event, yaml.CollectionStartEvent):
                    depth += 1
                elif isinstance(event, yaml.CollectionEndEvent):
                    depth -= 1
                self._count(depth, event.start_mark)
            node = yaml.compose(text, yaml.SafeLoader)
            self.values = 0
        except yaml.MarkedYAMLError as error:
            raise self._broken(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(f"{self.source}, line {line}: there is a control character here. Remove it.") from None
        return None if node is None else self._value(node, path)

    def _broken(self, error: yaml.MarkedYAMLError) -> InputError:
        start = error.context_mark
        context = f" ({error.context}, from line {start.line + 1})" if start and self.numbered else ""
        if "\\t" in str(error.problem):
            remedy = "Indent with spaces, not tabs."
        else:
            remedy = "Check the indentation, colons, brackets and quotes."
        return InputError(f"{self.place(error.problem_mark)}: broken YAML: {error.problem}{context}. {remedy}")

    def _count(self, depth: int, mark: Any) -> None:
        self.values += 1
        if depth > MAX_DEPTH or self.values > MAX_VALUES:
            raise InputError(
                f"{self.place(mark)}: the YAML nests deeper than {MAX_DEPTH} or, with its aliases expanded, has over "
                f"{MAX_VALUES:,} values. Simplify it."
            )

    def _value(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count(len(path), node.start_mark)
        place = self.origins.setdefault(path, self.place(node.start_mark))
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise InputError(f"{place}: {dotted(path)}: YAML tags such as {node.tag} are not read. Remove it.")
        if isinstance(node, yaml.ScalarNode):
            if path == ("description",):
                return "" if _scalar(node) is None else node.value
            if not node.value and not node.style:
                raise InputError(f"{place}: {dotted(path)}: there is no value. Give one, or remove the key.")
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*path, index)) for index, item in enumerate(node.value)]
        return self._mapping(node, path)

    def _mapping(self, node: yaml.Node, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = key_node.value
            place = self.place(key_node.start_mark)
            if not isinstance(key, str):
                raise InputError(f"{place}: a key must be a word. Check the brackets and colons.")
            if key == "<<":
                bases = self._value(value_node, (*path, key))
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise InputError(f"{place}: << merges mappings only. Point it at one.")
                    merged = base | merged
            elif key in own:
                first = self.origins[(*path, key)].rpartition(", ")[2]
                raise InputError(f"{place}: {dotted((*path, key))}: repeated key, first at {first}. Keep one.")
            else:
                self.origins[(*path, key)] = place
                own[key] = self._value(value_node, (*path, key))
        return merged | own


def read_file(path: Path) -> tuple[dict[str, Any], Origins, list[str]]:
    """A file's keys, their places, and what had to be assumed to read it."""
    reader = _Reader(str(path), numbered=True)
    document = read_document(path, MAX_BYTES)
    if kind := message_kind(document):
        raise InputError(f"{path}: this is a CCSDS {kind}, not a scenario. Name it in one; `odtui inspect` says how.")
    data = reader.read(document.text, ())
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: a scenario is a mapping of keys to values. `odtui init` writes one.")
    return data, reader.origins, document.notes


def read_value(text: str, path: KeyPath, source: str) -> Any:
    """A value typed on the command line or in a form."""
    if not text.strip():
        raise InputError(f"{source}: there is no value. Give one, or null to remove the key.")
    return _Reader(source, numbered=False).read(text, path)
