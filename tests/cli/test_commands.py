import polars as pl
import pytest

from modgym.cli import train
from modgym.cli.evaluate import EvaluateRequest, plan
from modgym.envs.registry import ENTRIES
from tests.commands import SHORT, modgym, results
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --env Dispach", "Did you mean 'Dispatch'"),
        ("evaluate --env Dispatch-v99", "Choose from: modgym/Dispatch-v0"),
        ("evaluate --policy spdd", "Did you mean 'spd'"),
        ("evaluate --scenario smal", "Did you mean 'small'"),
        ("evaluate --scenario absent.yaml", "absent.yaml"),
        ("evaluate --set limits.max_wait=3", "Did you mean 'max_wait_s'"),
        ("evaluate --set fleet.shared.size=-1", "fleet.shared.size"),
        ("evaluate --set fleet.shared.sise=1", "Did you mean 'size'"),
        ("evaluate --set demand.start=noon", "like 17:00"),
        ("evaluate --set demand.path=${NO_SUCH_VARIABLE}/a", "NO_SUCH_VARIABLE"),
        ("evaluate --set network.path=nowhere", "nowhere"),
        ("evaluate --set env.rewrd=expected", "Did you mean 'reward'"),
        ("evaluate --set oops", "KEY=VALUE"),
        ("evaluate --episodes 0", "episodes"),
        ("evaluate --seed -1", "seed"),
        ("evaluate --policy .", "not a run folder"),
        ("train --algo dqn", "continuous actions"),
        ("train --algo pppo", "Did you mean 'ppo'"),
        ("train --set agent.gama=1", "Did you mean 'gamma'"),
        ("train --env FixedRoute --algo value", "no value of vehicles"),
        ("train --algo value --set agent.module=os:system", "torch.nn.Module"),
        ("train --resume", "--out"),
    ],
)
def test_bad_input_exits_with_2_names_the_cure_and_writes_nothing(
    arguments, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert modgym(*arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_list_names_every_environment(capsys):
    assert modgym("list") == 0
    shown = capsys.readouterr().out
    assert all(entry.id in shown for entry in ENTRIES)


def test_flags_take_precedence_over_a_config_whose_paths_start_beside_it(tmp_path):
    (tmp_path / "city.yaml").write_text("extends: small-pooled\ndemand: {start: 8:00, end: 08:10}")
    (tmp_path / "job.yaml").write_text(
        "env: Dispatch\nscenario: city.yaml\npolicy: insertion\nepisodes: 3\nset: {taxi.base: 1}"
    )
    assert (
        modgym(
            "evaluate",
            "--config",
            tmp_path / "job.yaml",
            "--episodes",
            1,
            "--set",
            "taxi.base=2",
            "--out",
            tmp_path,
        )
        == 0
    )
    config = results(tmp_path)["config"]
    assert (
        config["episodes"],
        config["scenario"]["taxi"]["base"],
        config["scenario"]["demand"]["start"],
    ) == (1, 2, "8:00")


def test_the_configs_for_evaluate_and_train_are_valid(data, tmp_path):
    for path in sorted(ROOT.glob("configs/training/*.yaml")):
        variants = train.TrainRequest.gather(path, []).variants()
        assert all(train.plan(variant.request, tmp_path).steps for variant in variants)
    for path in (
        ROOT / "configs/papers" / name for name in ("pricing-table-2.yaml", "dispatch-table-2-1.yaml")
    ):
        assert all(
            plan(variant, None).policies for *_, variant in EvaluateRequest.gather(path, []).variants()
        )


def test_benchmark_writes_one_table_and_takes_a_run(tmp_path):
    assert (
        modgym(
            "train",
            "--env",
            "Rebalancing",
            "--algo",
            "tabular",
            "--steps",
            1,
            *SHORT,
            "--out",
            tmp_path / "mine",
        )
        == 0
    )
    assert (
        modgym(
            "benchmark",
            "--env",
            "SequentialPricing",
            "--policy",
            tmp_path / "mine",
            "--episodes",
            1,
            "--out",
            tmp_path,
        )
        == 0
    )
    table = pl.read_csv(tmp_path / "benchmark.csv")
    assert table["policy"].to_list() == [
        "static",
        "surge",
        "spd-myopic",
        "spd",
        "none",
        "even",
        "reactive",
        "proactive",
        "mine",
    ]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("osmnx/Nootdorp.graphml", "52 loops and slower parallel edges"),
        ("manhattan", "4,091 nodes, 9,452 edges"),
        ("gtfs/bart.zip", "stops"),
        ("darp/a2-16.txt", "16 requests"),
        (ROOT / "configs/scenarios/manhattan-2025.yaml", "left out 841 with an end outside the network"),
    ],
)
def test_inspect_says_what_was_read_and_draws_it(data, tmp_path, capsys, source, expected):
    assert modgym("inspect", data / source, "--out", tmp_path) == 0
    assert expected in capsys.readouterr().out
    assert (tmp_path / "inspect.png").stat().st_size > 10_000


def test_inspect_surveys_trips_without_a_network(data, capsys):
    assert modgym("inspect", data / "tlc/yellow_2025_sample.parquet") == 0
    assert "5,000 rows, whose ends are zones" in capsys.readouterr().out
