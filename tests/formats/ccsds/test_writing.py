import re
from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest

import odtui
from odtui.building.simulation import simulate
from odtui.dynamics.timescales import parse_epoch
from odtui.errors import InputError
from odtui.formats.reading import read_tracking, read_trajectory
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.report.export import Export
from odtui.report.simulated import write_simulation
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


def simulated(case, for_gmat=False):
    write_simulation(plan_problem(case), run_options(case), Path(), for_gmat=for_gmat)
    return simulate(plan_problem(case))


def measured_values(dataset):
    steps = dataset.steps[dataset.steps["link"] > 0]
    return sorted((dataset.stations[step["station"]], *step["values"][:2].round(6).tolist()) for step in steps)


@pytest.mark.parametrize("name", ["tracking.tdm", "tracking.csv"])
def test_a_scenario_reads_its_own_files_whatever_its_names(name):
    sites = [{"name": own, "latitude_deg": 40, "longitude_deg": 0} for own in ("Cebréros", "Cebreros", "臼田", "内浦")]
    orbit = {"initial_state": {"elements": {"semi_major_axis_km": 9000, "inclination_deg": 60}}}
    keys = {
        "duration_days": 0.1,
        "step_s": 1800,
        "spacecraft": {"name": "Луна", "transponder_delay_s": 3e-6},
        "companions": {
            own: orbit | {"stations": [site]} for own, site in zip(["Зонд", "甲", "乙"], sites[1:], strict=True)
        },
        "estimation": {"solve_for": []},
    }
    tracking = {"stations": sites[:1], "crosslinks": [{"between": ["Луна", "Зонд"]}]}
    made = simulated(scenario(tracking=tracking, **keys))
    read = plan_problem(scenario(tracking=tracking | {"file": name, "two_way": "half"}, **keys)).dataset
    assert len({link for link, *_ in measured_values(made)}) == 5
    assert measured_values(read) == measured_values(made)


def test_a_tdm_has_what_gmat_s_converter_asks_for():
    case = scenario(duration_days=0.05)
    steps = simulated(case, for_gmat=True).steps
    metadata = dict(re.findall(r"^(\w+) = (\S+)$", Path("tracking.tdm").read_text(), re.M))
    assert [parse_epoch(metadata[key]) - EPOCH for key in ("START_TIME", "STOP_TIME")] == pytest.approx(
        [0, 4200], abs=1e-5
    )
    assert metadata["TRANSMIT_BAND"] == metadata["RECEIVE_BAND"] == "X"
    assert (metadata["RANGE_UNITS"], metadata["CORRECTIONS_APPLIED"]) == ("KM", "YES")
    rows = read_tracking(Path("tracking.tdm")).rows
    assert rows["value"][rows["channel"] == 0] == pytest.approx(2 * steps["values"][:, 0], rel=1e-14)


def test_an_oem_for_gmat_is_of_version_1_for_lagrange_s_method_at_an_even_step():
    low = {"elements": {"semi_major_axis_km": 2400, "eccentricity": 0.2, "inclination_deg": 80}}
    keys = {"duration_days": 0.2, "initial_state": low, "burns": [{"day": 0.11, "delta_v_m_s": [1, 0, 0]}]}
    case = scenario(step_s=900, estimation={"forces": "reference"}, filters={"batch": {"kind": "batch"}}, **keys)
    simulated(case, for_gmat=True)
    run = find(odtui.run(case).id)
    Export(run, run.filter("batch"), "earth", for_gmat=True).write(Path("estimate.oem"))
    with pytest.raises(InputError, match="--gmat writes an OEM in KVN"):
        Export(run, run.filter("batch"), for_gmat=True).write(Path("estimate.xml"))
    fine = simulate(plan_problem(scenario(step_s=37, **keys))).steps[:-10]
    for name, within_km in (("truth.oem", 1e-4), ("estimate.oem", 0.1)):
        text = Path(name).read_text()
        assert text.startswith("CCSDS_OEM_VERS = 1.0")
        assert "COVARIANCE" not in text
        found = read_trajectory([Path(name)])
        assert [(arc.lagrange_points, np.ptp(np.diff(arc.times_et_s)) < 1e-5) for arc in found.arcs] == [(8, True)] * 2
        assert np.abs(found.states_at(EPOCH + fine["time_s"]) - fine["truth"]).max() < within_km


def test_a_truth_for_gmat_feels_a_thrust_between_its_steps():
    keys = {"duration_days": 0.1, "burns": [{"day": 0.03, "delta_v_m_s": [5, 0, 0], "duration_s": 3000}]}
    simulated(scenario(step_s=1800, **keys), for_gmat=True)
    fine = simulate(plan_problem(scenario(step_s=60, **keys))).steps[:120]
    found = read_trajectory([Path("truth.oem")]).states_at(EPOCH + fine["time_s"])
    assert np.abs(found - fine["truth"]).max() < 1e-4
