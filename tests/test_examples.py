import twin
from sites import ROOT, assert_balanced

MY_CONF = ["--config-dir", ROOT / "examples" / "my_conf"]


def test_the_python_example_runs_and_its_result_loads_back(command, tmp_path):
    printed = command(ROOT / "examples" / "from_python.py").stdout
    result = twin.load(tmp_path / "outputs" / "from_python")
    assert str(result) in printed
    assert "synthetic" in str(result)
    assert_balanced(result)


def test_outside_controllers_join_a_sweep(command, on_small_site, tmp_path):
    sweep = ["-m", "controller=ro_recent,cheap_hours,yesterday", "hydra.sweep.dir=out"]
    command("-m", "twin", *MY_CONF, *sweep, *on_small_site)
    results = [twin.load(tmp_path / "out" / run) for run in "012"]
    assert [result.summary["controller"] for result in results] == ["ro_recent", "cheap_hours", "yesterday"]
    assert results[1].hourly["planned_battery_kw"].eq(80).sum() == 3 * 3


def test_the_contract_suite_can_be_pointed_at_an_outside_controller(command, tmp_path):
    assert "cheap_hours keeps the contract" in command("-m", "twin.check", *MY_CONF, "controller=cheap_hours").stdout
    assert not list(tmp_path.iterdir())
