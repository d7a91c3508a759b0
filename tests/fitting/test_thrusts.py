"""A fit of a low orbit with a long burn in it. Expected values are those of the simulation."""

from pathlib import Path

import numpy as np
import pytest

from tests.fitting.arcs import fitted, simulated

MODULUS_KM = 9000


def test_a_burn_of_ten_minutes_is_found_as_one_and_the_ranges_after_it_are_used():
    simulated(
        duration_days=0.46,
        step_s=60,
        initial_state={"elements": {"semi_major_axis_km": 1890, "inclination_deg": 87, "node_deg": 50}},
        truth={"forces": {"moon_degree": 2}},
        burns=[{"day": 0.33, "delta_v_m_s": [9, -3, 12], "duration_s": 600, "announced": False}],
        tracking={"noise": {"range_rate_mm_s": 0.1}},
    )
    lines = []
    for line in Path("sim/tracking.tdm").read_text().splitlines():
        if line.startswith("RANGE ="):
            start, value = line.rsplit(maxsplit=1)
            lines.append(f"{start} {float(value) % MODULUS_KM!r}")
        else:
            lines.append(line.replace("RANGE_UNITS", f"RANGE_MODULUS = {MODULUS_KM}\nRANGE_UNITS"))
    Path("folded.tdm").write_text("\n".join(lines) + "\n")
    settings = ("tracking.two_way=half", "tracking.corrections=[]", "estimation.forces.moon_degree=2")
    found = fitted("folded.tdm", *settings, start="sim/truth.oem")
    (burn,) = found.draft.chosen("burns")
    assert burn["duration_s"] == pytest.approx(600, abs=60)
    assert burn["delta_v_m_s"] == pytest.approx([9, -3, 12], abs=0.2)
    assert np.nanmax(found.records["noise_sigma"][:, 0]) < 0.002
    assert found.against("sim/truth.oem")[0] < 0.05


def test_a_thrust_that_turns_draws_a_warning_for_its_own_minutes():
    file = simulated(
        duration_days=0.46,
        step_s=60,
        initial_state={"elements": {"semi_major_axis_km": 1890, "inclination_deg": 87, "node_deg": 50}},
        truth={"forces": {"moon_degree": 2}},
        burns=[{"day": 0.33, "delta_v_m_s": [15, 0, 0], "axes": "vnb", "duration_s": 600, "announced": False}],
    )
    found = fitted(file, "tracking.corrections=[]", "estimation.forces.moon_degree=2", start="sim/truth.oem")
    assert any(text.startswith("During the burn on day 0.33") for text in found.draft.doubts)
