from pathlib import Path

import pytest

import linksim
from linksim.options.plan_files import plan_text, read_plan
from linksim.schemes.catalogue import PLANS, plan_named

RELEASED = Path(__file__).parents[1] / "released/plan-1.toml"


@pytest.fixture(autouse=True)
def _a_short_search(monkeypatch):
    monkeypatch.setattr("linksim.study.network.search._EFFORT", 1500)


@pytest.mark.slow
def test_the_found_plan_keeps_to_its_limits_and_beats_the_shipped_schemes():
    point = {"backhaul": 3, "workers": 1}
    found = linksim.search(**point, max_phases=2, max_observes=1, out="out")
    shipped = linksim.bounds(**point, scheme="time-sharing,cluster-hk,overlap,scheduled,overlap-scheduled")
    assert found.achievable[0] > shipped.achievable.max() - 3e-4
    assert found.backhaul_load[0] <= 3
    (plan,) = found.attrs["plans"]
    assert len(plan.phases) <= 2
    assert plan.reach <= 2
    assert linksim.bounds(**point, scheme="out/plan.toml").achievable[0] == pytest.approx(found.achievable[0])
    assert Path("out/plan-steps.png").exists()
    assert linksim.search("out/experiment.toml", out="out", workers=1).achievable[0] == found.achievable[0]
    assert linksim.write_report("out")


@pytest.mark.slow
def test_a_wide_window_comes_close_to_capacity_and_real_codes_confirm_it():
    found = linksim.search(max_phases=3, max_observes=3, workers=1, out="out", figures=False).iloc[0]
    assert 0.98 < found.achievable / found.capacity < 1
    first = linksim.run(scheme="out/plan.toml", symbols=3072, target_bler=0.1, frames=3, workers=1, out="run").iloc[0]
    assert 0.72 < first.goodput / found.achievable < 1
    Path("out/plan.toml").unlink()
    assert linksim.run("run/experiment.toml", figures=False).goodput[0] == first.goodput


@pytest.mark.parametrize("name", PLANS)
def test_every_plan_survives_its_file(name):
    Path("plan.toml").write_text(plan_text(plan := plan_named(name, "line", 3)), encoding="utf-8")
    assert read_plan(Path("plan.toml")) == plan


def test_a_released_plan_opens():
    assert linksim.bounds(array="hex", scheme=RELEASED, workers=1).bound[0] == pytest.approx(1.0071, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("observes = 0", "observe = 0", "observes"),
        ("phase = 2\n", "", "phase is missing"),
        ('layers = ["d2"]', 'layers = ["d3"]', "d3"),
        ("format = 1", "format = 2", "format"),
    ],
)
def test_a_wrong_plan_is_told_why(old, new, cause):
    Path("plan.toml").write_text(RELEASED.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(linksim.InputError, match=cause):
        linksim.bounds(array="hex", scheme="plan.toml")
