import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odtui.estimation.record import Layout
from odtui.tui.drawing import envelope as kept
from odtui.tui.drawing import scales
from odtui.tui.drawing.cell_grid import CellGrid
from odtui.tui.drawing.chart import curve_of, draw_chart, extremes
from odtui.tui.drawing.envelope import Envelope
from odtui.tui.drawing.time_axis import TimeAxis


def chart_of(entropy):
    records = np.zeros(len(entropy), Layout(tuple("abcdef"), ("range",)).dtype)
    records["time_s"], records["entropy"], records["eigenvalues"] = np.linspace(0, 864_000, len(entropy)), entropy, 1
    envelope, grid = Envelope((0, 864_000)), CellGrid.blank(12, 60)
    for chunk in np.array_split(records, 7):
        envelope.add(chunk)
    curves = [curve_of(envelope, kept.ENTROPY, 0)]
    draw_chart(grid, envelope, curves, scales.linear(extremes(curves), 10), TimeAxis(), broken=kept.INDEFINITE)
    return grid


def dotted(grid):
    return grid.codes >> 8 == 0x28


def test_a_spike_of_one_step_shows_among_many():
    entropy = np.zeros(100_000)
    entropy[50_000] = 10
    assert dotted(chart_of(entropy))[0].sum() == 1


def test_a_line_joins_far_steps_but_never_crosses_what_is_not_finite():
    assert dotted(chart_of([0, 1, 2, 3, 4, 5, 6.0])).any(axis=0)[4:].all()
    grid = chart_of([0, 1, 2, np.inf, 4, 5, 6.0])
    assert not dotted(grid)[:, 24:38].any()
    assert np.count_nonzero(grid.codes[0] == ord("×")) == 1


def test_tick_labels_keep_their_size():
    assert [text for _, text in sorted(scales.linear(np.array([0, 2.5e10]), 10).ticks)] == ["0", "1e10", "2e10", "3e10"]
    assert [scales.length_decade(n) for n in (-4, -3, -1, 0, 9)] == ["100 mm", "1 m", "100 m", "1 km", "1e9 km"]


@given(st.lists(st.floats(), max_size=5), st.integers(1, 50))
def test_any_values_get_a_scale_whose_labels_are_true(values, rows):
    values = np.array(values, float)
    for scale in (scales.linear(values, rows), scales.logarithmic(values, rows), scales.in_sigma(values)):
        assert scale.low < scale.high
        for value, text in scale.ticks:
            assert float(text.rstrip("σ")) == pytest.approx(value, rel=1e-9, abs=0)


def test_text_keeps_to_its_cells():
    grid = CellGrid.blank(1, 8)
    assert grid.write(0, 0, "名\x1b") == 3
    grid.write(0, 3, "overflowing")
    assert grid.codes.tobytes().decode("utf-32-le") == "名\0 over…"
