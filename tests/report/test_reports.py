import csv
import html
import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from matplotlib.image import imread
from rich.console import Console
from scipy import stats

import odtui
from odtui.analysis import statistics
from odtui.report.contents import make_report
from odtui.report.figures.drawings import drawings
from odtui.report.saving import save_report
from odtui.report.terminal import rich_table
from odtui.store.catalogue import find
from tests.support import EKF, run_study, scenario

NAME = r"=A1 [red]<script>&$x^$_|\input{a}%"


@pytest.fixture(params=["run", "study"])
def stored(request):
    study = {"trials": 3, "steps_s": [3000, 1500]}
    case = scenario(
        duration_days=4,
        step_s=3000,
        description=NAME,
        filters=EKF | {NAME: {"kind": "ukf", "smooth": True}},
        study=study,
    )
    return find(odtui.run(case).path) if request.param == "run" else run_study(case).study


def saved(stored, name, figure=None):
    save_report(stored, Path(name), figure)
    return Path(name).read_text() if name[-3:] not in ("png", "pdf") else Path(name).read_bytes()


def test_a_name_stays_text_in_every_format(stored):
    page = saved(stored, "r.html")
    assert html.escape(NAME) in page
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert page.count("<img") == 6
    assert f">{html.escape(NAME)}</td>" in MarkdownIt("js-default", {"html": True}).render(saved(stored, "r.md"))
    assert NAME in "".join(ElementTree.fromstring(saved(stored, "r.svg")).itertext()).replace("\xa0", " ")
    latex = r"=A1 {[}red{]}\textless{}script\textgreater{}"
    latex += r"\&\$x\textasciicircum{}\$\_\textbar{}\textbackslash{}input\{a\}\% &"
    assert latex in saved(stored, "r.tex")
    assert {row["filter"] for row in csv.DictReader(saved(stored, "r.csv").splitlines())} == {"ekf", f"'{NAME}"}


def test_csv_and_json_hold_every_table_with_all_digits(stored):
    document = json.loads(saved(stored, "r.json"))
    rows = list(csv.DictReader(saved(stored, "r.csv").splitlines()))
    assert (
        {row["table"] for row in rows}
        == set(document["tables"])
        >= {"perilunes", "consistency", "smoother", "activity"}
    )
    found = [float(row["position_rmse_km"]) for row in rows if row["table"] == "perilunes"]
    assert found == [row["position_rmse_km"] for row in document.get("filters", document.get("groups"))]


def test_figures_are_saved_together_or_alone(stored):
    assert len(re.findall(rb"/Type /Page\b", saved(stored, "r.pdf"))) == 6
    saved(stored, "one.png", "errors")
    assert imread("one.png")[:, :, :3].std() > 0.05
    with pytest.raises(odtui.InputError, match=r"Did you mean trajectory\?"):
        saved(stored, "one.png", "trajectry")
    with pytest.raises(odtui.InputError, match="the ending picks the format"):
        saved(stored, "r.docx")


def test_a_studys_statistics_are_scipys():
    pool = run_study(
        scenario(
            step_s=3000,
            filters=EKF | {"loose": {"kind": "ekf", "process_noise": {"position_m": 5}}},
            study={"trials": 12},
        )
    )
    tables, (base, loose) = json.loads(saved(pool.study, "r.json"))["tables"], (group.rmse_km for group in pool.groups)
    pair, spread = tables["pairs"][0], tables["monte_carlo"][0]
    assert (pair["difference_low_km"], pair["difference_high_km"]) == pytest.approx(
        tuple(stats.ttest_rel(loose, base).confidence_interval())
    )
    assert (spread["mean_rmse_km"], spread["rmse_deviation_km"]) == pytest.approx((base.mean(), stats.tstd(base)))
    assert tables["consistency"][0]["nees_high"] == pytest.approx(stats.chi2.ppf(0.995, 72) / 72)
    assert len(tables["trials"]) == 24


def test_the_interval_of_a_pooled_rmse_covers_the_true_one():
    trials = np.sqrt(np.random.default_rng(2).chisquare(6, (1000, 50)) / 6)
    assert np.mean([low < 1 < high for low, high in map(statistics.rmse_interval, trials)]) == pytest.approx(
        0.95, abs=0.025
    )


@pytest.mark.parametrize(
    ("nis", "nees", "verdict"),
    [(1.02, 1.2, "consistent"), (1.3, 1, "overconfident"), (1, 4, "overconfident"), (0.5, None, "cautious")],
)
def test_the_verdict_follows_the_bounds(nis, nees, verdict):
    assert (
        statistics.consistency({"mean_nis": nis, "mean_nees": nees, "measurements_scored": 2000}, 1)["verdict"]
        == verdict
    )


@pytest.mark.parametrize(
    "keys",
    [{"report": {"from_day": 9}}, {"estimation": {"initial_sigma": {"position_m": 1e30}}}, {"duration_days": 1e-4}],
)
@pytest.mark.parametrize("kind", ["run", "study"])
def test_a_report_is_made_when_there_is_little_to_say(keys, kind):
    case = scenario(**{"duration_days": 1, "study": {"trials": 2}} | keys)
    assert "Run time and RMSE" in saved(
        find(odtui.run(case).path) if kind == "run" else run_study(case).study, "r.html"
    )


@pytest.mark.parametrize("width", [50, 60, 74, 80, 100])
def test_a_narrow_terminal_loses_no_column_and_breaks_no_word(stored, width):
    for table in make_report(stored).tables:
        console = Console(width=width, file=io.StringIO())
        console.print(rich_table(table))
        text = console.file.getvalue()
        assert max(map(len, text.splitlines())) <= width
        cells = [cell for row in table.texts() for cell in row if cell != NAME]
        titles = [column.title for column in table.shown_columns]
        assert width < 74 or {word for each in cells + titles for word in each.split()} <= set(text.split()), text


def test_the_cost_figure_has_the_medians_of_the_table():
    study = run_study(scenario("outage", duration_days=6, step_s=3000, study={"trials": 4})).study
    report, figure = make_report(study), Figure()
    drawings(study, report.summary, report.pool)["cost"].draw(figure)
    trials = next(table for table in report.tables if table.name == "trials").rows
    own = [1e3 * row["position_rmse_km"] for row in trials if row["filter"] == "ekf"]
    assert figure.axes[0].lines[0].get_ydata()[0] == pytest.approx(np.mean(sorted(own)[1:3]))
    low, high = figure.axes[0].get_xlim()
    assert sum(low <= tick <= high for tick in figure.axes[0].get_xticks()) >= 2  # so its scale can be read
