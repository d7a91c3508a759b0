"""The docs are true of the code, and their examples run."""

import json
import re
import shlex
from pathlib import Path

import jsonschema
import pytest
import typer

import odtui
from odtui.cli.main import app
from odtui.paths import CONFIGS, PACKAGE
from odtui.scenario.document import read_file
from tests import reference
from tests.forking import run_program
from tests.support import DATA, EKF, ROOT, pooled, summaries

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DOWNLOADS = {
    "capstone.txt": "horizons/capstone_2022-11-25.txt",
    "orion.asc": "artemis1/orion_as_flown.asc",
    "camras.tdm": "artemis1/camras_2022-11-30.tdm",
    "published": "published",
    "stage.psv": "astrometry/falcon9_2025-010D.psv",
    "grblugf2012_100_0434smmmv1.odf": "grail/grblugf2012_100_0434smmmv1.odf",
    "grblugf2012_101_0350smmmv1.odf": "grail/grblugf2012_101_0350smmmv1.odf",
}


def test_the_reference_pages_are_up_to_date():
    assert [path.name for path, text in reference.pages().items() if path.read_text() != text] == []


def test_the_json_schema_takes_what_ships_and_refuses_a_wrong_key():
    validator = jsonschema.Draft202012Validator(json.loads(reference.json_schema()))
    for path in (*CONFIGS.glob("*.yaml"), PACKAGE / "scenario/template.yaml"):
        validator.validate(read_file(path)[0])
    for wrong in ({"tracking": {"noize": {}}}, {"step_s": -1}, {"filters": {"a": {"kind": "ekv"}}}):
        assert not validator.is_valid(wrong)


def shortened(line):
    """A study with one trial and long steps. tests/cli runs the whole of `thesis`."""
    line = re.sub(r"--trials \d+", "--trials 1", line)
    line = line.replace("--steps 3000,300 ", "--steps 3000,1500 ")
    return line.replace("study thesis ", "study thesis --steps 3000 ")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```sh\nodtui" in page.read_text()], ids=lambda page: page.name
)
def test_the_examples_run(page):
    text = page.read_text()
    for name, source in DOWNLOADS.items():
        if re.search(rf"(file:|odtui fit) {name}", text) and not DATA.is_dir():
            pytest.skip("the outside data is not in ../shared/data")
        Path(name).symlink_to(DATA / source)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "yaml" or re.match(r"# \w+\.py\n", block):
            Path(block.split()[1]).write_text(block)
        elif language == "python":
            exec(block, {})
        elif language == "sh":
            for line in re.findall(r"^odtui (.*)", block, re.M):
                done = run_program(shlex.split(shortened(line)))
                assert done.returncode == (3 if line == "run outage" else 0), (line, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]


def test_every_command_option_json_key_and_public_name_is_documented():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("commands.md", "getting-started.md"))
    commands = typer.main.get_command(app).commands
    options = {
        parameter.opts[-1]
        for command in commands.values()
        for parameter in command.params
        if parameter.opts[0][0] == "-"
    }
    short = {"duration_days": 0.1, "filters": EKF, "estimation": {"smooth": True}}
    keys = {*summaries(**short)["ekf"], *pooled("nrho", 1, **short)["ekf"], *odtui.run("case.yaml").steps("ekf")}
    names = [*(f"odtui {name}" for name in commands), *options, *keys, *odtui.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []
