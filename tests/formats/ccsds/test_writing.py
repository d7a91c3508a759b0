import re
from pathlib import Path

import ccsds_ndm
import numpy as np

import odtui
from odtui.formats.reading import read_trajectory
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.export import Export
from odtui.report.simulated import write_simulation
from odtui.running.simulation import simulate
from odtui.store.catalogue import find
from tests.support import EKF, EPOCH, scenario


def test_what_is_written_keeps_to_the_standard_and_can_be_read_about_a_burn():
    burns = [{"day": day, "delta_v_m_s": [1, 0, 0]} for day in (0.1, 0.101, 0.102)]
    case = scenario(duration_days=0.25, step_s=600, burns=burns, filters=EKF)
    write_simulation(plan_problem(case), run_options(case), Path())
    run = find(odtui.run(case).id)
    for name in ("estimate.oem", "estimate.xml"):
        Export(run, run.filter("ekf")).write(Path(name))
    for name in ("estimate.oem", "estimate.xml", "truth.oem", "tracking.tdm"):
        text = Path(name).read_text()
        assert max(sum(map(str.isdigit, number)) for number in re.findall(r"\d+\.\d+(?=e)", text)) == 16
        assert max(map(len, text.splitlines())) <= 254
        ccsds_ndm.from_file(name).validate()
    assert 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"' in Path("estimate.xml").read_text()
    fine = simulate(plan_problem(scenario(duration_days=0.25, step_s=7, burns=burns))).steps
    for name, within_km in (("truth.oem", 1e-6), ("estimate.xml", 0.3)):
        found = read_trajectory([Path(name)])
        assert [len(arc.states) >= 8 for arc in found.arcs] == [True] * 4
        assert np.abs(found.states_at(EPOCH + fine["time_s"]) - fine["truth"]).max() < within_km
