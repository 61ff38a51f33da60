"""Checking `agent.` settings against the annotations of the constructors that they go to."""

import functools
import inspect
import operator
import types
import typing
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import torch
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError
from stable_baselines3 import TD3
from stable_baselines3.common.buffers import ReplayBuffer

from modgym.agents.sb3.classes import flat_policy
from modgym.base.errors import InputError, suggest

_NOT_THE_USERS = {
    "agent": {"policy", "env", "seed", "tensorboard_log", "_init_setup_model"},
    "policy_kwargs": {"observation_space", "action_space", "lr_schedule"},
    "optimizer_kwargs": {"params", "lr", "capturable", "differentiable"},
    "replay_buffer_kwargs": {
        "buffer_size",
        "observation_space",
        "action_space",
        "device",
        "n_envs",
        "optimize_memory_usage",
    },
}
"""For each section that is checked, the arguments that the trainer or the algorithm decides."""

_AT_LEAST_ONE = Field(ge=1)
_POSITIVE = Field(gt=0)
_NOT_NEGATIVE = Field(ge=0)
_SHARE = Field(ge=0, le=1)
_RANGES = {
    "batch_size": _AT_LEAST_ONE,
    "buffer_size": _AT_LEAST_ONE,
    "n_critics": _AT_LEAST_ONE,
    "n_epochs": _AT_LEAST_ONE,
    "n_steps": _AT_LEAST_ONE,
    "net_arch": _AT_LEAST_ONE,
    "stats_window_size": _AT_LEAST_ONE,
    "target_update_interval": _AT_LEAST_ONE,
    "train_freq": _AT_LEAST_ONE,
    "cg_max_steps": _AT_LEAST_ONE,
    "line_search_max_iter": _AT_LEAST_ONE,
    "lstm_hidden_size": _AT_LEAST_ONE,
    "n_critic_updates": _AT_LEAST_ONE,
    "n_delta": _AT_LEAST_ONE,
    "n_eval_episodes": _AT_LEAST_ONE,
    "n_lstm_layers": _AT_LEAST_ONE,
    "n_quantiles": _AT_LEAST_ONE,
    "n_top": _AT_LEAST_ONE,
    "policy_delay": _AT_LEAST_ONE,
    "sub_sampling_factor": _AT_LEAST_ONE,
    "delta_std": _POSITIVE,
    "rms_prop_eps": _POSITIVE,
    "clip_range": _POSITIVE,
    "clip_range_vf": _POSITIVE,
    "max_grad_norm": _POSITIVE,
    "target_kl": _POSITIVE,
    "action_noise": _NOT_NEGATIVE,
    "cg_damping": _NOT_NEGATIVE,
    "target_noise_clip": _NOT_NEGATIVE,
    "target_policy_noise": _NOT_NEGATIVE,
    "top_quantiles_to_drop_per_net": _NOT_NEGATIVE,
    "clip_mean": _NOT_NEGATIVE,
    "exploration_fraction": _NOT_NEGATIVE,
    "learning_rate": _NOT_NEGATIVE,
    "learning_starts": _NOT_NEGATIVE,
    "verbose": _NOT_NEGATIVE,
    "vf_coef": _NOT_NEGATIVE,
    "exploration_final_eps": _SHARE,
    "exploration_initial_eps": _SHARE,
    "gae_lambda": _SHARE,
    "gamma": _SHARE,
    "line_search_shrinking_factor": _SHARE,
    "tau": _SHARE,
    "gradient_steps": Field(ge=-1),
    "sde_sample_freq": Field(ge=-1),
}
"""What an annotation leaves unsaid about the numbers in a setting."""

_WORDS = {
    "device": Annotated[str, Field(pattern=r"^(auto|cpu|cuda|mps|xpu)(:\d+)?$")],
    "ent_coef": Annotated[str, Field(pattern=r"^auto(_[\d.e-]+)?$")],
    "net_arch": Literal["pi", "vf", "qf"],
    "target_entropy": Literal["auto"],
    "train_freq": Literal["step", "episode"],
}
"""The same for the text in a setting."""

_EXPLORATION = inspect.Parameter(
    "action_noise", inspect.Parameter.KEYWORD_ONLY, default=0.1, annotation=float
)
"""TD3 and DDPG explore only by noise, so here the setting is a Gaussian's standard deviation. The default is
that of Fujimoto et al., "Addressing Function Approximation Error in Actor-Critic Methods"."""

_TRIAL_SHAPE = (2, 4)
_QUOTED_CHARS = 80


def checked_arguments(algorithm: Any, given: Mapping[str, Any], siblings: list[str]) -> dict[str, Any]:
    """`given` in the types that the class `algorithm` asks for, or an InputError that names the key.

    `siblings` are the other keys of `agent.`, among which a mistyped one is looked for too.
    """
    constructors = {
        "agent": algorithm,
        "policy_kwargs": algorithm.policy_aliases[flat_policy(algorithm)],
        "optimizer_kwargs": torch.optim.Adam,
        "replay_buffer_kwargs": ReplayBuffer,
    }

    def section(path: str, values: Mapping[str, Any], others: list[str]) -> dict[str, Any]:
        name = path.rpartition(".")[2]
        parameters = _parameters(constructors[name], name)
        checked = {}
        for key, value in values.items():
            if key not in parameters:
                hint = suggest(key, [*others, *sorted(parameters)])
                raise InputError(f"{path}.{key} is not a setting of {algorithm.__name__}. {hint}")
            checked[key] = _checked(f"{path}.{key}", value, parameters[key].annotation)
            if key in constructors and checked[key]:
                checked[key] = section(f"{path}.{key}", checked[key], others=[])
        return checked

    return section("agent", given, siblings)


def default_arguments(algorithm: Any) -> dict[str, Any]:
    """What the class `algorithm` takes for each setting that is left out."""
    return {name: parameter.default for name, parameter in _parameters(algorithm, "agent").items()}


def _parameters(constructor: Any, section: str) -> dict[str, inspect.Parameter]:
    """A constructor that takes `**kwargs` is taken to pass them on to its parent's."""
    parameters: dict[str, inspect.Parameter] = {}
    for kind in constructor.__mro__[:-1]:
        if "__init__" not in vars(kind):
            continue
        own = list(inspect.signature(kind.__init__, eval_str=True).parameters.values())[1:]
        for each in own:
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                parameters.setdefault(each.name, _annotated(each))
        if not any(each.kind is each.VAR_KEYWORD for each in own):
            break
    if issubclass(constructor, TD3) and _EXPLORATION.name in parameters:
        parameters[_EXPLORATION.name] = _EXPLORATION
    return {name: each for name, each in parameters.items() if name not in _NOT_THE_USERS[section]}


def _annotated(parameter: inspect.Parameter) -> inspect.Parameter:
    """Without an annotation, a setting has the type of its default, and any number may have a fraction."""
    if parameter.annotation is not parameter.empty:
        return parameter
    like_default = {bool: bool, int: int | float, float: float, str: str}
    return parameter.replace(annotation=like_default.get(type(parameter.default), Any))


def _checked(path: str, value: Any, annotation: Any) -> Any:
    writable = _writable(annotation, path.rpartition(".")[2])
    if writable is None or (writable is types.NoneType and value is not None):
        raise InputError(
            f"{path} takes a Python object, which a setting cannot hold. "
            "Leave it out, or use Stable-Baselines3 directly."
        )
    try:
        return TypeAdapter(writable, config=ConfigDict(allow_inf_nan=False)).validate_python(value)
    except ValidationError as error:
        wishes = " or ".join(dict.fromkeys(_wish(problem) for problem in error.errors()))
        raise InputError(f"{path} should {wishes}, but is {str(value)[:_QUOTED_CHARS]!r}.") from None


def _writable(annotation: Any, name: str) -> Any:
    """The part of `annotation` that YAML can spell, narrowed to what the setting `name` allows; else None."""
    if name == "activation_fn":
        return Annotated[str, AfterValidator(_activation)]
    if annotation in (int, float):
        return Annotated[annotation, _RANGES.get(name, Field()), BeforeValidator(_no_truth_value)]
    if annotation is str:
        return _WORDS.get(name, str)
    if annotation in (bool, types.NoneType, Any):
        return annotation
    origin = typing.get_origin(annotation)
    if origin not in (typing.Union, types.UnionType, list, tuple, dict):
        return None
    parts = [_writable(part, name) for part in typing.get_args(annotation)]
    if origin in (list, tuple, dict):
        return None if None in parts else origin[tuple(parts)]
    choices = [part for part in parts if part is not None]
    return functools.reduce(operator.or_, choices) if choices else None


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("be a number")
    return value


def _activation(name: str) -> str:
    try:
        fits = getattr(torch.nn, name)()(torch.zeros(_TRIAL_SHAPE)).shape == _TRIAL_SHAPE
    except (AttributeError, TypeError, ValueError, RuntimeError):
        fits = False
    if not fits:
        raise ValueError("name an activation in torch.nn, such as ReLU or Tanh")
    return name


def _wish(problem: Any) -> str:
    """One of pydantic's complaints, as the words after 'should'."""
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "missing":
        return "have more items"
    return problem["msg"].rpartition("should ")[2].partition(", unable")[0].partition(", got")[0]
