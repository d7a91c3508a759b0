"""The filters' CPU time at the usual size of a job, and at ten times its steps."""

import shutil

import odtui
from tests.formats.test_grail import day_100
from tests.support import DATA, scenario


def _cpu_s(case):
    """And how many steps each filter made."""
    run = odtui.run(case)
    found = {row["filter"]: (row["cpu_s"], row["steps"]) for row in run.summary()["filters"]}
    shutil.rmtree(run.path)
    return found


def _at_both_sizes(title, usual, larger):
    _cpu_s(usual)
    for (name, small), large in zip(_cpu_s(usual).items(), _cpu_s(larger).values(), strict=True):
        times = "; ".join(f"{cpu_s:.3g} s for {steps:,} steps" for cpu_s, steps in (small, large))
        yield f"{title}: {name}", f"{times}: {large[0] / small[0]:.1f} times"


def figures():
    batch = {"filters": {"batch": {"kind": "batch"}}}
    yield from _at_both_sizes("nrho", scenario(**batch), scenario(**batch, step_s=30))
    if DATA.is_dir():
        yield from _at_both_sizes("GRAIL-B", day_100(**batch), day_100(**batch, compress_s=6))
    through = {"alerts": {"on_divergence": "continue"}}
    yield from _at_both_sizes("ladder", scenario("ladder", **through), scenario("ladder", **through, step_s=150))
    passes = [each.given() | {"step_s": 60} for each in scenario("gateway").tracking.passes]
    yield from _at_both_sizes(
        "gateway", scenario("gateway"), scenario("gateway", step_s=360, tracking={"passes": passes})
    )
