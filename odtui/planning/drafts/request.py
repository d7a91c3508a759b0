"""From the arguments of `odtui fit` to a request."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import InputError
from odtui.planning.drafts.draft import FILTER_NAME, FitRequest
from odtui.scenario.dotted_keys import key_parts
from odtui.scenario.loading import anchored, parse_settings

_JUST_S = 1e-3


def _time_et_s(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_epoch(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None


def _check_setting(key: str, value: Any) -> None:
    parts = key_parts(key)
    if parts in (("tracking", "file"), ("extends",)):
        raise InputError(
            f"--set {key}: `odtui fit` takes its files as arguments. To build on a scenario, use `odtui run`."
        )
    if parts in (("filters",), ("filters", FILTER_NAME)) and value is None:
        raise InputError(
            f"--set {key}: the filter named {FILTER_NAME} is the result. Set its keys, and do not remove it."
        )


def fit_request(
    files: Sequence[Path],
    from_text: str | None = None,
    to_text: str | None = None,
    start: Path | None = None,
    predict_days: float | None = None,
    settings: Sequence[str] = (),
    filters: Sequence[str] = (),
) -> FitRequest:
    if scenarios := [path for path in files if path.suffix.lower() in (".yaml", ".yml")]:
        raise InputError(f"{scenarios[0]}: this is a scenario, and not data. Use `odtui run {scenarios[0]}`.")
    if filters and FILTER_NAME not in filters:
        raise InputError(f"--filter: the result is the filter named {FILTER_NAME}. Add --filter {FILTER_NAME}.")
    from_et_s = _time_et_s("--from", from_text)
    to_et_s = _time_et_s("--to", to_text)
    if to_et_s is not None and not re.search(r"\d[T ]+\d", str(to_text), re.IGNORECASE):  # a whole day
        to_et_s += DAY_S - _JUST_S
    if from_et_s is not None and to_et_s is not None and to_et_s < from_et_s:
        raise InputError(f"--to {to_text}: this is before --from {from_text}. Swap them.")
    given: list[tuple[str, str, Any]] = []
    if start:
        given.append(("--start", "initial_state.file", str(start)))
    if predict_days:
        given.append(("--predict-days", "report.predict_days", predict_days))
    for key, value in parse_settings(settings).items():
        _check_setting(key, value)
        given.append(("--set", key, value))
    return FitRequest(
        files[0].stem,
        [str(path.expanduser().absolute()) for path in files],
        from_et_s,
        to_et_s,
        [(flag, key, anchored(key, value, Path())) for flag, key, value in given],
        sorted(filters, key=lambda name: name != FILTER_NAME),
    )
