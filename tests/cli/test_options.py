import pytest
import yaml

from modgym import InputError
from modgym.base.settings import with_overrides
from modgym.cli.optimize import OptimizeRequest
from modgym.cli.train import TrainRequest


@pytest.fixture
def gather(tmp_path):
    def requests(config, sets=None, sweeps=None, kind=TrainRequest, **flags):
        (path := tmp_path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return [variant.request for variant in kind.gather(path, sets, sweeps, **flags).variants()]

    return requests


@pytest.mark.parametrize(
    ("kind", "flag", "swept", "given"),
    [
        (TrainRequest, "seed", [1, 2], 7),
        (TrainRequest, "seed", [1, 2], 0),
        (TrainRequest, "algo", ["ppo", "dqn"], "sac"),
        (TrainRequest, "steps", [1, 2], 9),
        (TrainRequest, "scenario", ["a", "b"], "c"),
        (OptimizeRequest, "method", ["bayes", "grid"], "random"),
        (OptimizeRequest, "evaluations", [1, 2], 9),
        (OptimizeRequest, "acquisition", ["ucb", "pi"], "ei"),
    ],
)
def test_a_flag_replaces_the_configs_sweep_of_it_and_no_other(gather, kind, flag, swept, given):
    requests = gather({"sweep": {flag: swept, "days": [3, 4]}}, kind=kind, **{flag: given})
    assert [(getattr(each, flag), each.set) for each in requests] == [
        (given, {"days": 3}),
        (given, {"days": 4}),
    ]


@pytest.mark.parametrize(
    ("config", "sets", "sweeps", "expected"),
    [
        ({"sweep": {"a.x": [1, 2]}}, ["a.x=7"], None, [{"x": 7}]),
        ({"sweep": {"a.x": [1, 2]}}, ["a={x: 7}"], None, [{"x": 7}]),
        ({"sweep": {"a.x": [1, 2]}}, ["a={y: 7}"], None, [{"x": 1, "y": 7}, {"x": 2, "y": 7}]),
        ({"sweep": {"a": [{"x": 1}, {"x": 2}]}}, ["a.y=7"], None, [{"x": 1, "y": 7}, {"x": 2, "y": 7}]),
        ({"set": {"a.x": 1, "a": {"x": 2}}}, ["a.x=7"], None, [{"x": 7}]),
        ({"set": {"a.x": 1, "a": {"x": 2}}}, None, ["a.x=7,8"], [{"x": 7}, {"x": 8}]),
        ({"sweep": {"a.x": [1, 2]}}, None, ["a={x: 7},{x: 8}"], [{"x": 7}, {"x": 8}]),
        ({}, ["a.x=1", "a={x: 2}", "a.x=7"], None, [{"x": 7}]),
    ],
)
def test_the_command_line_wins_however_a_key_is_spelt(gather, config, sets, sweeps, expected):
    assert [with_overrides({}, each.set)["a"] for each in gather(config, sets, sweeps)] == expected


def test_both_names_of_the_acquisition_are_one_setting(gather):
    (by_flag,) = gather(
        {"sweep": {"agent.acquisition": ["ucb", "pi"]}}, kind=OptimizeRequest, acquisition="ei"
    )
    (by_set,) = gather({"acquisition": "pi"}, ["agent.acquisition=ei"], kind=OptimizeRequest)
    assert (by_flag.acquisition, by_flag.set) == ("ei", {})
    assert (by_set.acquisition, by_set.set) == (None, {"agent.acquisition": "ei"})


def test_flags_replace_a_cluster_but_not_the_environments_options(gather):
    config = {"cluster": "tcp://127.0.0.1:1", "set": {"env": {"baseline": "rtv"}}}
    (request,) = gather(config, workers=2, env="Dispatch")
    assert (request.cluster, request.set) == (None, config["set"])


@pytest.mark.parametrize(
    "arguments",
    [
        {"seed": 1, "sweeps": ["seed=2,3"]},
        {"sets": ["days=1"], "sweeps": ["days=2,3"]},
        {"sweeps": ["days=1", "days=2"]},
    ],
)
def test_flags_that_contradict_each_other_are_refused(gather, arguments):
    with pytest.raises(InputError, match="swept"):
        gather({}, **arguments)


def test_points_never_share_a_name():
    request = TrainRequest.gather(None, None, ["scenario=a/city.yaml,b/city.yaml"])
    assert [variant.name for variant in request.variants()] == ["scenario=city", "scenario=city~2"]
