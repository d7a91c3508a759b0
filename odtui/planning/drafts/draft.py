"""What a user asks of `odtui fit`, and the scenario that the choices so far make of it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from odtui.scenario.document import Origins
from odtui.scenario.dotted_keys import key_parts, set_key
from odtui.scenario.fields import LOADED_PLUGINS
from odtui.scenario.loading import scenario_from, select_filters
from odtui.scenario.schema import Scenario

FILTER_NAME = "fit"
COVARIANCE = "covariance"  # the subject of the finding that names its method
STAGES = ("data", "first orbit", "forces", "burns and noise", "judgement")
DATA, FIRST_ORBIT, FORCES, NOISE, JUDGEMENT = STAGES
_SET_BY_THE_USER = "As you set it."


@dataclass(frozen=True)
class FitRequest:
    """The command line, as plain data. It is stored with the run, and its paths are absolute."""

    name: str
    files: list[str]
    from_et_s: float | None = None
    to_et_s: float | None = None
    settings: list[tuple[str, str, Any]] = field(default_factory=list)  # the flag, the key and its value
    filters: list[str] = field(default_factory=list)


class Choice(NamedTuple):
    stage: str
    key: str  # dotted; empty for a finding that sets nothing
    value: Any
    reason: str
    summary: str = ""  # in place of a value that is too long to show


class Memento(NamedTuple):
    choices: dict[str, Choice]
    settings: list[tuple[str, str, Any]]


def _value_at(document: Any, key: str) -> Any:
    for part in key_parts(key):
        document = document.get(part) if isinstance(document, dict) else None
    return document


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_in_words(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


class Draft:
    """The user's settings lie over the choices, so they have the last word."""

    def __init__(self, request: FitRequest) -> None:
        self.request = request
        self.stage = DATA
        self.doubts: list[str] = []  # which become warnings on the result
        self.on_change: Callable[[Draft], None] = lambda _: None
        self._settings = list(request.settings)
        self._choices: dict[str, Choice] = {}

    def begin(self, stage: str) -> None:
        self.stage = stage
        self.on_change(self)

    def choose(self, key: str, value: Any, reason: str, summary: str = "", stage: str = "") -> None:
        """Set a key, in place of any earlier choice of it."""
        self._choices[key] = Choice(stage or self.stage, key, value, reason, summary)
        self.on_change(self)

    def take_back(self, key: str) -> None:
        self._choices.pop(key, None)
        self.on_change(self)

    def find(self, subject: str, summary: str, reason: str) -> None:
        """Record something that sets no key."""
        self._choices[subject] = Choice(self.stage, "", None, reason, summary)
        self.on_change(self)

    def amend(self, key: str, value: Any) -> None:
        self._choices[key] = self._choices[key]._replace(value=value)

    def chosen_keys(self) -> list[str]:
        return [choice.key for choice in self._choices.values() if choice.key]

    def choices(self) -> Memento:
        return Memento(dict(self._choices), list(self._settings))

    def go_back_to(self, earlier: Memento) -> None:
        self._choices = dict(earlier.choices)
        self._settings = list(earlier.settings)
        self.on_change(self)

    def chosen(self, key: str) -> Any:
        return self._choices[key].value if key in self._choices else None

    def users_value(self, key: str) -> Any:
        """What the user has set at or under a key; None if nothing."""
        document: dict[str, Any] = {}
        for _, own_key, value in self._settings:
            if key_parts(own_key)[0] == key_parts(key)[0]:
                document, _ = set_key(document, {}, own_key, value, "--set")
        return _value_at(document, key)

    def drop_users_start(self) -> None:
        """A start that was only a first guess gives way to the one that is fitted from it."""
        self._settings = [each for each in self._settings if key_parts(each[1])[0] != "initial_state"]

    def _chosen_document(self) -> dict[str, Any]:
        document = {"tracking": {"file": self.request.files}, "filters": {FILTER_NAME: {"kind": "batch"}}}
        for choice in self._choices.values():
            if choice.key:
                document, _ = set_key(document, {}, choice.key, copy.deepcopy(choice.value), self.request.name)
        return document

    def _document(self) -> tuple[dict[str, Any], Origins]:
        document = self._chosen_document()
        origins: Origins = {}
        for flag, key, value in self._settings:
            document, origins = set_key(document, origins, key, copy.deepcopy(value), flag)
        return document, origins

    def scenario(self) -> Scenario:
        document, origins = self._document()
        scenario = scenario_from(document, self.request.name, origins, context=LOADED_PLUGINS)
        return select_filters(scenario, self.request.filters)

    def rows(self) -> list[dict[str, Any]]:
        """Each choice as it is shown, in the order of the stages."""
        ours = self._chosen_document()
        final, _ = self._document()
        rows = []
        for subject, choice in sorted(self._choices.items(), key=lambda each: STAGES.index(each[1].stage)):
            value = choice.summary or _in_words(choice.value)
            reason = choice.reason
            if choice.key and _value_at(final, choice.key) != _value_at(ours, choice.key):
                value = _in_words(_value_at(final, choice.key))
                reason = _SET_BY_THE_USER
            key = choice.key or None
            rows.append({"stage": choice.stage, "subject": subject, "key": key, "value": value, "reason": reason})
        return rows
