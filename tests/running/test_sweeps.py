import json
import re
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from scipy import stats

import odtui
from odtui.cli.stored import report
from odtui.errors import InputError
from odtui.planning.studies import variants
from odtui.report.contents import make_report
from odtui.report.figures.drawings import drawings
from odtui.report.figures.plotting import _figure
from odtui.running.launching import new_study
from odtui.scenario.loading import parse_sweeps
from odtui.store.catalogue import find
from tests.support import EKF, UKF, command, run_study, scenario, write_scenario
from tests.tui.piloting import in_event_loop, opened

NOISE = "tracking.noise.range_m"
EVERY = "tracking.passes.0.every_days"
SHORT = {
    "duration_days": 1,
    "step_s": 3000,
    "filters": EKF | UKF,
    "tracking": {"passes": [{"from_day": 0, "to_day": 0.1, "every_days": 0.3}]},
}


def numbers(pool):
    return [group.summary() | {"cpu_s": None, "varied": None} for group in pool.groups]


def sweep(vary, trials=3, **keys):
    return scenario(**SHORT | keys, study={"trials": trials, "vary": vary})


def tables_of(pool):
    return {table.name: table.values() for table in make_report(pool.study).tables}


def test_each_group_equals_the_study_that_it_stands_for():
    write_scenario(extends="nrho", **SHORT)
    done = command("study", "case.yaml", "--trials", 3, "--vary", f"{EVERY}=0.2,0.5", f"--vary={NOISE}=1, 30", "--json")
    values = [(0.2, 1), (0.2, 30), (0.5, 1), (0.5, 30)]
    expected = []
    for every_days, range_m in values:
        passes = [{"from_day": 0, "to_day": 0.1, "every_days": every_days}]
        alone = scenario(**SHORT | {"tracking": {"passes": passes, "noise": {"range_m": range_m}}}, study={"trials": 3})
        expected += numbers(run_study(alone))
    groups = json.loads(done.stdout)["groups"]
    assert [group | {"cpu_s": None, "varied": None} for group in groups] == expected
    assert [group["varied"] for group in groups[::2]] == [{EVERY: every, NOISE: noise} for every, noise in values]
    assert len({group["position_rmse_km"] for group in groups}) == 8


def test_a_sweep_resumes_on_a_cluster_to_the_same_numbers():
    case = sweep({NOISE: list(range(1, 11))}, trials=2, filters=EKF)
    whole = run_study(case)
    expected = numbers(whole)
    log = whole.study.results.path
    log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[::3]))
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        resumed = run_study(case, cluster.scheduler_address)
    assert (resumed.study.id, resumed.count) == (whole.study.id, 20)
    assert numbers(resumed) == expected


def test_pairs_are_made_between_filters_and_along_the_sweep_for_delta_v_too():
    keys = {"duration_days": 8, "filters": UKF | EKF, "step_s": 7200}
    vary = {"station_keeping.error_mm_s": [1, 20], "station_keeping.min_burn_mm_s": [0]}
    start = {"orbit": {"phase": 0.8}}
    pool = run_study(scenario("gateway", **keys, initial_state=start, study={"trials": 3, "vary": vary}))
    tables = tables_of(pool)
    assert [row["varied.station_keeping.error_mm_s"] for row in tables["pairs_delta_v"]] == [1, 20]
    assert [(row["filter"], row["against"]) for row in tables["sweep_pairs"]] == [("ukf", "1, 0"), ("ekf", "1, 0")]
    spent = {}
    for result in map(json.loads, pool.study.results.path.read_text().splitlines()):
        spent[result["variant"], result["filter"], result["trial"]] = result["sums"]["delta_v_m_s"]
    careful, rough = ([spent[variant, "ukf", trial] for trial in range(3)] for variant in (0, 1))
    row = tables["sweep_pairs_delta_v"][0]
    interval = stats.ttest_rel(rough, careful).confidence_interval()
    assert (row["difference_low_m_s"], row["difference_high_m_s"]) == pytest.approx(interval)
    assert row["difference_m_s"] == pytest.approx(np.mean(rough) - np.mean(careful))


def test_any_score_is_drawn_against_the_key():
    pool = run_study(sweep({NOISE: [30, 1, 5], "estimation.forces": ["fast", "standard"]}, filters=EKF))
    found = drawings(pool.study, pool.summary(), pool)
    by_noise = {group.varied[NOISE]: group.summary()["mean_nees"] for group in pool.groups[::2]}
    with _figure([found["sweep-mean_nees"]]) as figure:
        line = figure.axes[0].lines[0]
        assert dict(line.get_xydata().tolist()) == by_noise
        assert [label.get_text() for label in figure.axes[1].get_xticklabels()] == ["fast", "standard"]
    with _figure([found["sweep-position_rmse_km"]]) as figure:
        bars = {low[0]: (low[1], high[1]) for low, high in figure.axes[0].collections[0].get_segments()}
    for row in tables_of(pool)["intervals"][::2]:
        assert bars[row[f"varied.{NOISE}"]] == pytest.approx((1e3 * row["rmse_low_km"], 1e3 * row["rmse_high_km"]))
    assert [name for name, each in found.items() if not each.only_on_request][:2] == ["sweep", "errors"]


def test_one_table_is_a_fragment_of_latex():
    study = run_study(sweep({"spacecraft.name": ["a_1", "50%"]}, trials=1, filters=EKF)).study
    report(study.id, [Path("one.tex"), Path("one.csv")], table="results")
    lines = [line for line in Path("one.tex").read_text().splitlines() if not line.startswith("%")]
    assert (lines[0], lines[-1]) == (r"\begin{tabular}{llrrrrr}", r"\end{tabular}")
    assert [line.split(" & ")[0] for line in lines if " & " in line] == ["name", r"a\_1", r"50\%"]
    assert len(Path("one.csv").read_text().splitlines()) == 3
    with pytest.raises(InputError, match=r"no such table\. Did you mean results\?"):
        report(study.id, table="result")


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({NOISE: [1, -1]}, r"line \d+: tracking.noise.range_m: -1 is out of range(.|\n)*range_m=-1"),
        ({"tracking.noize.range_m": [1]}, "Did you mean noise"),
        ({"tracking.passes.1.to_day": [1]}, "no entry 1. Give an index from 0 to 0"),
        ({"tracking.outages.0.to_day": [1]}, "no list here to index"),
        ({NOISE: [2, 2.0]}, "gives the same runs as"),
        ({NOISE: []}, "Give at least 1"),
        ({"seed": [1, 2]}, "same seeds"),
        ({"filters.ekff.gate_sigma": [3]}, "Did you mean ekf"),
        ({"filters.ekf": [None]}, "adds or removes a filter"),
        ({f"key{n}": list(range(100)) for n in range(5)}, "20,000,000,000 groups, and the limit is 5,000"),
        ({NOISE: list(range(2000))}, "limit of 1,000,000 results"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_stored(vary, words):
    with pytest.raises(InputError, match=words):
        new_study(sweep(vary, trials=300))
    assert not Path("runs").exists()


@pytest.mark.parametrize("values", [range(1, 60_000), np.arange(1.0, 60_000), map(float, range(1, 60_000))])
def test_too_many_values_from_python_are_refused_unread(values):
    with pytest.raises(InputError, match=rf"{NOISE}: this is over the limit of 50,000 values"):
        odtui.study("nrho", vary={NOISE: values})


def test_values_on_the_command_line_are_yaml():
    assert parse_sweeps(["a=1e-3, null,9:2", "b=[],[x, y]"]) == {"a": [0.001, None, "9:2"], "b": [[], ["x", "y"]]}
    for wrong in (["a"], ["a="], ["a=1", "a=2"], ["a=1,,2"]):
        with pytest.raises(InputError, match="--vary a"):
            parse_sweeps(wrong)


def test_an_override_may_index_a_list():
    overrides = {"tracking.passes.1.step_s": 60, "tracking.passes[0].every_days": 3, "tracking.passes.2": None}
    tracking = odtui.load_scenario("gateway", overrides | {"tracking.stations.1": "DSS-43"}).tracking
    assert [(each.from_day, each.every_days, each.step_s) for each in tracking.passes] == [(0.5, 3, 600), (2.5, 7, 60)]
    assert [each.name for each in tracking.stations] == ["DSS-24", "DSS-43", "DSS-54"]
    with pytest.raises(InputError, match=re.escape("overrides: tracking.passes[1].step_s: -1 is out")):
        odtui.load_scenario("gateway", {"tracking.passes.1.step_s": -1})


def test_varied_files_are_found_beside_the_scenario_and_guarded():
    write_scenario(extends="nrho", **SHORT)
    command("simulate", "case.yaml", "-o", "data")
    Path("data/other.csv").write_bytes(Path("data/tracking.csv").read_bytes())
    vary = {"tracking.file": ["tracking.csv", "other.csv"]}
    keys = {"filters": EKF, "duration_days": 1, "tracking": {"file": "tracking.csv"}, "study": {"vary": vary}}
    case = odtui.load_scenario(write_scenario("data/files.yaml", extends="nrho", **keys))
    assert variants(case)[1].scenario.tracking.file == [str(Path("data/other.csv").absolute())]
    pool = run_study(case)
    assert [row["varied.tracking.file"] for row in tables_of(pool)["results"]] == vary["tracking.file"]
    with pytest.raises(InputError, match="this is an input"):
        report(pool.study.id, [Path("data/other.csv")])
    Path("data/other.csv").write_text("")
    with pytest.raises(InputError, match="has changed"):
        pool.study.check_inputs()


@in_event_loop
async def test_the_screen_shows_the_values_and_reruns_the_chosen_variant():
    pool = run_study(sweep({NOISE: [7, 13]}, filters=EKF))
    async with opened(pool.study, size=(80, 24)) as user:
        await user.sees("6 of 6 results", "RMSE against range_m", " 13 ")
        await user.press("down", "enter")
        await user.types("2")
        await user.sees("Innovations")
    assert (find().scenario.tracking.noise.range_m, find().scenario.seed) == (13, 2)
