"""A study's paired differences: between its filters, and between the values of a sweep."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis.pooling import Group
from odtui.analysis.statistics import CONFIDENCE, paired_difference
from odtui.arrays import Array
from odtui.report.sweeps import SweepNames
from odtui.report.table import Column, Table, in_m_s, percent
from odtui.units import length


class _Score(NamedTuple):
    suffix: str  # of its tables' names
    title: str
    words: str
    unit: str
    show: Callable[[Any], str]
    of_trials: Callable[[Group], Array]


_RMSE = _Score("", "Paired differences", "position RMSE", "km", length, lambda group: group.rmse_km)
_DELTA_V = _Score(
    "_delta_v",
    "Paired differences of Δv",
    "Δv",
    "m_s",
    in_m_s,
    lambda group: group.delta_v_m_s,
)


class _Pair(NamedTuple):
    own: Group
    base: Group
    against: str


def _between_filters(groups: list[Group]) -> list[_Pair]:
    on_the_same_data: dict[tuple[int, float | None], list[Group]] = {}
    for group in groups:
        on_the_same_data.setdefault((group.variant, group.step_s), []).append(group)
    pairs = [
        _Pair(own, base, base.name)
        for together in on_the_same_data.values()
        for base, own in itertools.combinations(together, 2)
    ]
    order = list(dict.fromkeys(group.name for group in groups))
    return sorted(pairs, key=lambda pair: order.index(pair.base.name))


def _between_values(groups: list[Group], names: SweepNames) -> list[_Pair]:
    """Each group against that of the sweep's first values, with the same filter and step size."""
    firsts: dict[tuple[str, float | None], Group] = {}
    pairs = []
    for group in groups:
        step_s = None if "step_s" in group.varied else group.step_s
        base = firsts.setdefault((group.name, step_s), group)
        if base is not group:
            against = ", ".join(names.text(key, value) for key, value in base.varied.items())
            pairs.append(_Pair(group, base, against))
    return pairs


def _rows(pairs: list[_Pair], score: _Score, names: SweepNames) -> list[dict[str, Any]]:
    rows = []
    for own, base, against in pairs:
        _, mine, theirs = np.intersect1d(own.numbers, base.numbers, return_indices=True)
        values = score.of_trials(own)
        base_values = score.of_trials(base)
        if len(mine) > 1 and not (np.isnan(values).all() or np.isnan(base_values).all()):
            labels = {"step_s": own.step_s, "filter": own.name, "against": against, **names.cells(own.varied)}
            rows.append(labels | paired_difference(values[mine], base_values[theirs], score.unit))
    return rows


def pair_tables(labels: list[Column], groups: list[Group], names: SweepNames) -> list[Table]:
    kinds = [
        ("pairs", "", "data", _between_filters(groups)),
        ("sweep_pairs", " along the sweep", "seeds", _between_values(groups, names)),
    ]
    tables = []
    for (name, along, shared, pairs), score in itertools.product(kinds, (_RMSE, _DELTA_V)):
        columns = [
            Column("against", "against", str),
            Column(f"difference_{score.unit}", "difference", score.show),
            Column(f"difference_low_{score.unit}", "low", score.show),
            Column(f"difference_high_{score.unit}", "high", score.show),
            Column("better_share", "wins", percent),
            Column("verdict", "verdict", str),
        ]
        note = (
            f"The mean difference of {score.words} on the same {shared}, with its {CONFIDENCE:.0%} interval. A gap "
            "counts as real where that leaves out zero, which one row in twenty will do by chance."
        )
        if score is _DELTA_V and any((group.trials["left_orbit"] + group.trials["failed"]).any() for group in groups):
            note += " Some trials failed or left the orbit, and their Δv is not that of keeping it."
        rows = _rows(pairs, score, names)
        tables.append(Table(name + score.suffix, score.title + along, [*labels, *columns], rows, note))
    return tables
