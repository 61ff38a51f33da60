"""Running a user's function, object or operator, and saying what went wrong if it fails."""

import dataclasses
import functools
import inspect
import reprlib
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from modgym.base.draw import Draw
from modgym.base.errors import InputError, PolicyError
from modgym.envs.base import SEED_LIMIT, ModEnv, checked_action
from modgym.experiments.policy import Act, Actor, Player
from modgym.experiments.repeatable import PolicyState, seeded_globally

_PARTS = ("dispatch", "pricing", "rebalancing", "value")
_NOT_THE_USERS = ("modgym", "contextlib", "importlib")
_CONSTRUCTING_SEED = 0


def check_is_policy(policy: Any, text: str) -> None:
    """Refuse what cannot act. `text` says where it came from."""
    if not (callable(policy) or callable(getattr(policy, "act", None)) or _is_operator(policy)):
        raise InputError(
            f"{text} is no policy, but a {type(policy).__name__}. Give a function of (observation, info), an "
            "object or a class with such a method `act` or `__call__`, or a road Operator."
        )


@contextmanager
def users_errors(name: str, when: str) -> Iterator[None]:
    """Turn an exception that came through a user's code into a PolicyError, which any process can unpickle."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if _from_users_frame(error) is None and not isinstance(error, SyntaxError):
            raise
        raise _failure(name, when, error) from error


class OwnCode:
    """A user's policy in the process that plays it. No episode depends on which were played before it.

    Args:
        name: For messages.
        policy: A function, an object, a class to be constructed once, or an operator.
        surroundings: Gives the context that the user's code runs within.
    """

    def __init__(
        self, name: str, policy: Any, surroundings: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self.name = name
        self.surroundings = surroundings
        if isinstance(policy, type):
            self._check_call(policy, 0, "Give a class that needs no arguments, or an instance of it.")
            with surroundings(), users_errors(name, "on loading"), seeded_globally(_CONSTRUCTING_SEED):
                policy = policy()
            check_is_policy(policy, f"An instance of {name}")
        self.policy = policy
        self.state = PolicyState(
            [getattr(policy, part) for part in _PARTS] if _is_operator(policy) else [policy]
        )

    def actor(self, env: ModEnv[Any, Any]) -> Actor:
        """Step by step on `env`."""
        if _is_operator(self.policy):
            raise InputError(
                f"'{self.name}' is an Operator, which plays whole episodes and takes no steps. "
                "Use a function of (observation, info)."
            )
        return Actor(env, functools.partial(self._episode, env))

    def player(self, env: ModEnv[Any, Any]) -> Player:
        """Ready to play whole episodes on `env`."""
        from modgym.envs.road.env import RoadEnv

        if not _is_operator(self.policy):
            return self.actor(env).ready()
        if not isinstance(env, RoadEnv):
            raise InputError(
                f"'{self.name}' is a road Operator, which {env.name} cannot play. "
                "Use a pricing, dispatch or rebalancing environment."
            )
        with self._operator(Draw(split=env.split)) as operator:
            env.prepare(operator)

        def play(draw: Draw) -> None:
            with self._operator(draw) as operator:
                env.play(operator, draw)

        return Player(env, play)

    @contextmanager
    def _operator(self, draw: Draw) -> Iterator[Any]:
        with (
            self.surroundings(),
            self.state.afresh(_seed(draw)) as parts,
            users_errors(self.name, _when(draw)),
        ):
            yield dataclasses.replace(self.policy, **dict(zip(_PARTS, parts, strict=True)))

    @contextmanager
    def _episode(self, env: ModEnv[Any, Any], draw: Draw) -> Iterator[Act]:
        seed = _seed(draw)
        env.action_space.seed(seed)
        getattr(env, "agent_action_space", env.action_space).seed(seed)
        with self.surroundings(), self.state.afresh(seed) as (policy,):
            if hasattr(policy, "reset"):
                reset = _with_those_asked(policy.reset, env=env, seed=seed)
                self._check_call(reset, 0, "Its reset may take `env` and `seed`, and nothing else.")
                with users_errors(self.name, _when(draw)):
                    reset()
            decide = _with_those_asked(getattr(policy, "act", policy), env=env)
            self._check_call(decide, 2, "It must take (observation, info), and may take `env`.")
            if not getattr(policy, "takes_arrays", False):
                decide = env.for_all_agents(decide)
            returned: list[Any] = []

            def act(observation: Any, info: dict[str, Any]) -> Any:
                try:
                    returned[:] = [decide(observation, info)]
                except (Exception, SystemExit) as error:
                    raise _failure(self.name, _when(draw), error) from error
                return returned[0]

            try:
                yield act
            except (ValueError, TypeError, IndexError):
                if returned and not _is_within(returned[0], env):
                    raise InputError(
                        f"The policy '{self.name}' returned {_brief(returned[0])} {_when(draw)}, which "
                        f"{env.name} cannot take. Return an action of {env.action_space}."
                    ) from None
                raise

    def _check_call(self, function: Any, positional: int, cure: str) -> None:
        try:
            inspect.signature(function).bind(*range(positional))
        except TypeError as error:
            raise InputError(f"The policy '{self.name}' cannot be called ({error}). {cure}") from None
        except ValueError:  # compiled code may have no signature
            return


def _is_within(action: Any, env: ModEnv[Any, Any]) -> bool:
    """Numbers beyond a Box's bounds count, since they are clipped."""
    try:
        if env.action_space.shape:
            checked_action(action, env.action_space)
            return True
        return env.action_space.contains(action)
    except (ValueError, TypeError, RuntimeError):
        return False


def _brief(action: Any) -> str:
    shape = f" of shape {tuple(action.shape)}" if getattr(action, "shape", None) else ""
    return reprlib.repr(action.tolist() if shape else action) + shape


def _is_operator(policy: Any) -> bool:
    from modgym.baselines.road import Operator

    return isinstance(policy, Operator)


def _with_those_asked(function: Any, **offered: Any) -> Any:
    try:
        asked = inspect.signature(function).parameters
    except ValueError:
        return function
    return functools.partial(function, **{name: offered[name] for name in offered if name in asked})


def _seed(draw: Draw) -> int:
    """It tells nothing of the riders, whose streams have other purposes."""
    return int(draw.rng("own policy").integers(SEED_LIMIT))


def _when(draw: Draw) -> str:
    return f"in episode {draw.episode} of seed {draw.seed}"


def _failure(name: str, when: str, error: BaseException) -> PolicyError:
    told = "".join(traceback.format_exception(type(error), error, _from_users_frame(error)))
    return PolicyError(f"The policy '{name}' failed {when}.\n{told.rstrip()}")


def _from_users_frame(error: BaseException) -> Any:
    """The traceback from its first frame that is not modgym's or the import system's; None if there is none."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frames = frames.tb_next
    return frames
