import json

import pytest
import yaml

from modgym.agents.runs import Run
from modgym.cli import main
from modgym.cli.optimize import OptimizeRequest
from modgym.experiments.fleet_design.search import best_trial
from tests.conftest import ROOT
from tests.envs.fleet_design.test_env import SMALL


def exit_code(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


def test_the_result_is_a_policy_for_evaluate(tmp_path):
    (config := tmp_path / "search.yaml").write_text(yaml.safe_dump({"scenario": SMALL, "evaluations": 4}))
    assert exit_code("optimize", "--config", config, "--sweep", "method=random", "--out", tmp_path) == 0
    folder = tmp_path / "method=random"
    assert exit_code("optimize", "--resume", "--evaluations", 6, "--out", folder) == 0
    assert (
        exit_code("evaluate", "--policy", folder, "--episodes", 1, "--trace", "--out", tmp_path / "out") == 0
    )
    run = Run.open(folder)
    metrics = json.loads((tmp_path / "out/results.json").read_text())["policies"][folder.name]
    assert (run.algo, run.steps_done) == ("random", 6)
    assert (
        tuple(metrics[f"size_{name}"]["mean"] for name in run.setup.scenario["fleet"])
        == best_trial(run).design.sizes
    )
    assert (tmp_path / "out/trace" / folder.name / "0/requests.parquet").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "bays"], "Did you mean 'bayes'"),
        (["--acquisition", "best"], "acquisition"),
        (["--evaluations", 0], "evaluations"),
        (["--env", "FixedRoute"], "no design to search for"),
        (["--set", "agent.bach=2"], "Did you mean 'batch'"),
        (["--set", "fleet={cars: {size: 0}}"], "nothing to choose"),
        (["--method", "grid", "--set", "agent.size_step=1"], "Raise agent.size_step"),
    ],
)
def test_bad_options_are_explained_and_leave_nothing_behind(arguments, message, tmp_path, capsys):
    assert exit_code("optimize", "--out", tmp_path / "run", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("name", ["grid", "search", "table-3-6", "table-3-8"])
def test_the_dissertations_searches_name_a_scenario_that_exists(name):
    request = OptimizeRequest.gather(ROOT / f"configs/papers/liu-fleet-{name}.yaml", None)
    assert (ROOT / request.scenario).is_file()
