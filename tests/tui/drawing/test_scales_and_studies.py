import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odtui.dynamics.timescales import parse_epoch
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.drawing.plan_view import draw_plan_view
from odtui.tui.drawing.time_axis import utc_ticks
from odtui.tui.panels.study_charts import Result, draw_costs, draw_spreads


def lines_of(grid):
    return ["".join(map(chr, row)) for row in grid.codes]


@pytest.mark.parametrize(
    ("epoch", "span_s", "wanted_s"),
    [
        ("2024-02-28T21:30:00", 12 * 3600, {"Feb 29": 9000, "03:00": 19_800, "06:00": 30_600, "09:00": 41_400}),
        ("2024-01-01T10:00:05", 40, {"10:00:10": 5, "10:00:20": 15, "10:00:30": 25, "10:00:40": 35}),
        (
            "2023-11-15T00:00:00",
            120 * 86_400,
            {"Dec": 1_382_400, "2024": 4_060_800, "Feb": 6_739_200, "Mar": 9_244_800},
        ),
    ],
)
def test_ticks_stand_at_round_times_of_utc(epoch, span_s, wanted_s):
    ticks = utc_ticks(parse_epoch(epoch), (0.0, span_s), 40)
    assert {text: share * span_s for share, text in ticks} == pytest.approx(wanted_s, abs=0.01)


@given(st.floats(-100, 100), st.floats(1, 1e9), st.integers(4, 300))
def test_any_window_about_a_leap_second_has_ticks_in_order(start_s, span_s, width):
    ticks = utc_ticks(parse_epoch("2016-12-31T23:59:60"), (start_s, start_s + span_s), width)
    shares = [share for share, _ in ticks]
    assert shares == sorted(shares)
    assert all(0 <= share <= 1 for share in shares)


@pytest.mark.parametrize("size", [(5, 25), (13, 38), (30, 118)])
@pytest.mark.parametrize("apart_km", [3600, 23_000, 70_000, 900_000])
def test_the_scale_bar_measures_the_picture(size, apart_km):
    grid = CellGrid.blank(*size)
    draw_plan_view(grid, [], [(np.array([-apart_km / 2, 0]), "A", 0), (np.array([apart_km / 2, 0]), "B", 0)])
    text = "\n".join(lines_of(grid))
    bar_km = float(re.search(r"([\d,]+) km", text)[1].replace(",", ""))
    cell_km = bar_km / (text.index("┤") - text.index("├"))
    assert (text.index("B") - text.index("A")) * cell_km == pytest.approx(apart_km, abs=cell_km + 0.05 * apart_km)


def result(index, errors_km, cpu_s, diverged=()):
    errors_km = np.array(errors_km, float)
    flags = np.isin(np.arange(len(errors_km)), diverged)
    return Result(index, f"f{index}", "", errors_km, flags, float(np.median(errors_km)), cpu_s)


def test_a_study_draws_each_trial_and_each_group_at_its_value():
    results = [
        result(0, [0.01, 0.01, 1, np.inf], 0.01, diverged=[2, 3]),
        result(1, [0.1], 1.0),
        result(2, [0.001], 0.1),
    ]
    grid = CellGrid.blank(6, 60)
    draw_spreads(results, 0, grid, boxed=False)
    _, first, second, third, axis, labels = lines_of(grid)
    ticks = dict(zip(re.findall(r"\d+ k?m", labels), (found.start() for found in re.finditer("┬", axis)), strict=True))
    bars = [[found.start() for found in re.finditer("[▁-█]", line)] for line in (first, second, third)]
    assert bars == [[ticks["10 m"], ticks["1 km"]], [ticks["100 m"]], [ticks["1 m"]]]
    assert grid.inks[1, bars[0]].tolist() == [Ink.SERIES, Ink.BAD]
    assert "×" in first
    grid = CellGrid.blank(12, 50)
    draw_costs(results, 0, grid, boxed=False)
    marks = [(found[0], found.start()) for line in lines_of(grid)[1:-2] for found in re.finditer(r"\d", line[6:])]
    assert [number for number, _ in marks] == ["1", "2", "3"]  # from the greatest error down
    assert [number for number, _ in sorted(marks, key=lambda mark: mark[1])] == ["1", "3", "2"]  # from the cheapest


@given(st.lists(st.floats(0) | st.just(np.nan), min_size=1, max_size=4), st.integers(0, 14), st.integers(0, 50))
def test_any_results_can_be_drawn_in_any_room(errors_km, height, width):
    results = [result(index, [error], 0.1 * index)._replace(label="1,500 s") for index, error in enumerate(errors_km)]
    for draw in (draw_spreads, draw_costs):
        grid = CellGrid.blank(height, width)
        draw(results, len(results) - 1, grid, boxed=False)
        assert "nan" not in "".join(lines_of(grid))
