import functools
import inspect

import pytest

from modgym import InputError
from modgym.agents.runs import Run
from modgym.agents.sb3.algorithms import TrainerSettings, default_settings
from modgym.agents.sb3.classes import CLASSES
from modgym.agents.training import plan_run
from modgym.agents.value.learned import ValueSettings
from modgym.envs.setup import Setup
from tests.commands import SHORT, modgym
from tests.roads import QUICK


@functools.cache
def setup():
    return Setup.resolve("SequentialPricing", None, QUICK)


def planned(folder, algo, **agent):
    return plan_run(folder, setup(), algo, steps=1, seed=0, agent=agent).agent


def sets(*texts):
    return [part for text in texts for part in ("--set", f"agent.{text}")]


@pytest.mark.parametrize("algo", [*CLASSES, "value"])
def test_every_setting_is_read_as_the_type_of_its_default_and_refuses_others(tmp_path, algo):
    defaults = ValueSettings().plain() if algo == "value" else default_settings(algo)
    if algo in CLASSES:
        withheld = inspect.signature(CLASSES[algo]).parameters.keys() - defaults.keys()
        assert withheld == {"policy", "env", "seed", "tensorboard_log", "_init_setup_model"}
        assert TrainerSettings.model_fields.keys() <= defaults.keys()
    for key, default in defaults.items():
        wrong = [[[]], "high"] if key not in ("module", "shaping") else [[[]]]
        if key == "by_zone" and algo in ("dqn", "maskable-ppo", "recurrent-ppo", "crossq", "qrdqn", "ars"):
            wrong.append("on")
        elif isinstance(default, bool):
            assert planned(tmp_path, algo, **{key: "no"})[key] is False
            assert planned(tmp_path, algo, **{key: "on"})[key] is True
        elif key == "imitate" and algo in ("recurrent-ppo", "ars"):
            wrong.append(100)
        elif isinstance(default, int) and key != "alive_bonus_offset":
            read = planned(tmp_path, algo, **{key: 1e2})[key]
            assert (read, isinstance(read, int) or key == "max_grad_norm") == (100, True)
            wrong += [True, -2, float("inf")]
        elif isinstance(default, float):
            assert planned(tmp_path, algo, **{key: "0.5"})[key] == 0.5
            wrong += [True, float("nan"), None]
        for value in wrong:
            with pytest.raises(InputError, match=key):
                planned(tmp_path, algo, **{key: value})


@pytest.mark.parametrize(
    ("algo", "settings", "message"),
    [
        ("ppo", ["gamma=high"], "agent.gamma should be a valid number, but is 'high'"),
        ("ppo", ["gamma=1.5"], "less than or equal to 1"),
        ("ppo", ["n_epochs=0"], "agent.n_epochs"),
        ("ppo", ["n_steps=2.5"], "agent.n_steps"),
        ("ppo", ["policy_kwargs.net_arch=[64,0]"], "net_arch"),
        ("ppo", ["policy_kwargs.net_arch={pi: [8], qf: [8]}"], "pi and vf"),
        ("ppo", ["policy_kwargs.activation_fn=MSELoss"], "ReLU"),
        ("ppo", ["policy_kwargs.netarch=[8]"], "Did you mean 'net_arch'"),
        ("ppo", ["policy_kwargs.optimizer_class=SGD"], "Python object"),
        ("ppo", ["options.split=test"], "agent.options"),
        ("sac", ["train_freq=[1,day]"], "'step' or 'episode'"),
        ("sac", ["train_freq=[1,episode]", "n_envs=2"], "n_envs=1"),
        ("sac", ["gradient_steps=0"], "nothing is learned"),
        ("sac", ["action_noise=normal"], "Python object"),
        ("maskable-ppo", ["n_steps=9", "batch_size=4"], "batch of one"),
        ("value", ["updates=0"], "updates"),
        ("value", ["batch_size=1e12"], "batch_size"),
    ],
)
def test_a_bad_setting_is_explained_before_any_run_of_a_sweep(tmp_path, capsys, algo, settings, message):
    assert modgym("train", "--algo", algo, *sets(*settings), "--sweep", "seed=0,1", "--out", tmp_path) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_model_gets_what_was_meant(tmp_path):
    settings = sets(
        "use_sde=no",
        "buffer_size=1e3",
        "train_freq=[1,episode]",
        "gradient_steps=1",
        "learning_starts=0",
        "validation_episodes=0",
        "policy_kwargs.activation_fn=ELU",
        "policy_kwargs.optimizer_kwargs={amsgrad: off, betas: [0.8, 0.9]}",
    )
    few = ["--set", "demand.requests_per_hour=60"]
    assert modgym("train", "--algo", "sac", "--steps", 1, *SHORT, *few, *settings, "--out", tmp_path) == 0
    model = CLASSES["sac"].load(Run.open(tmp_path).last_checkpoint() / "model.zip")
    adam = model.actor.optimizer.defaults
    assert (model.use_sde, model.buffer_size, model.train_freq.unit.value) == (False, 1000, "episode")
    assert (model.actor.activation_fn.__name__, adam["amsgrad"], adam["betas"]) == ("ELU", False, (0.8, 0.9))


def test_options_for_learning_may_not_change_the_spaces(tmp_path, capsys):
    settings = sets("options.action=candidates", "n_envs=1")
    assert modgym("train", "--env", "Dispatch", *SHORT, *settings, "--out", tmp_path) == 2
    assert "env.OPTION" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("algo", "steps", "settings"),
    [("ppo", 16, ["n_envs=1", "n_steps=16", "batch_size=4"]), ("value", 1, ["updates=5"])],
)
def test_weights_that_overflow_are_not_saved(tmp_path, capsys, algo, steps, settings):
    settings = sets("learning_rate=1e30", "validation_episodes=0", *settings)
    assert modgym("train", "--algo", algo, "--steps", steps, *SHORT, *settings, "--out", tmp_path) == 2
    assert "diverged" in capsys.readouterr().err
    assert not Run.open(tmp_path).checkpoints()
