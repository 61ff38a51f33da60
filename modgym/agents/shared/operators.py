"""An operator's policy. Every zone is priced by the same network, and is rewarded for what is earned near it."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Independent, Normal

from modgym.agents.shared.agent import Act, Rollout, SharedAgent, perceptron
from modgym.agents.shared.settings import SharedSettings
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road.competition.episode import Contest
from modgym.envs.road.many.competition import CompetitionEnv
from modgym.sim.road.results import vehicle_profits
from modgym.sim.road.state import NONE

_FIRST_NOISE = 0.15


class OperatorAgent(SharedAgent):
    """A zone's inputs are its own features, their means near it and in the city, and the time left."""

    plays_in_pairs = True

    def __init__(self, env: CompetitionEnv, settings: SharedSettings) -> None:
        zones = len(env.scenario.zones)
        inputs = 3 * (len(env.observation_names) - 1) // zones + 1
        outputs = int(np.prod(env.agent_action_space.shape or ())) // zones
        super().__init__(inputs, settings)
        self.actor = perceptron(inputs, settings.width, outputs)
        self.log_noise = nn.Parameter(torch.full((outputs,), np.log(_FIRST_NOISE)))

    def distribution(self, inputs: Tensor, masks: Tensor) -> Independent:
        return Independent(Normal(self.actor(inputs), self.log_noise.exp(), validate_args=False), 1)

    def explore(self, env: CompetitionEnv, draw: Draw, rng: np.random.Generator) -> Rollout:
        env.reset(seed=draw.seed, options={"episode": draw.episode})
        contest = env.episode
        operators, zones = contest.levels.shape
        learners = operators if self.settings.self_play else 1
        noise = self.log_noise.detach().exp().numpy()
        turn = env.turn()
        steps = []
        while turn.active.any():
            inputs = _inputs(turn.observations[:learners], env.scenario.nearness)
            means = self._means(inputs)
            actions = means + noise * rng.standard_normal(means.shape, np.float32)
            own = actions.reshape(learners, zones, -1).swapaxes(1, 2).reshape(learners, -1)
            before = (len(contest.quotes), vehicle_profits(contest.world))
            turn = env.step_all([*own, *map(env.rival_action, range(learners, operators))])
            nearby = _earned_by_zone(contest, *before)[:learners] @ env.scenario.nearness.T
            steps.append((inputs, actions, nearby.reshape(1, -1)))
        inputs, actions, rewards = map(np.concatenate, zip(*steps, strict=True))
        no_masks = np.zeros((len(actions), 0), bool)
        total = contest.profits()[:learners].mean()
        return Rollout(inputs, no_masks, actions, np.ones(rewards.shape, bool), rewards, total)

    def acting(self, env: CompetitionEnv, draw: Draw) -> Act:
        nearness = env.scenario.nearness
        return lambda observation, info: (
            self._means(_inputs(observation[None], nearness)).T.ravel().clip(-1, 1)
        )

    def _means(self, inputs: Array) -> Array:
        with torch.inference_mode():
            return self.actor(self.standardise(torch.from_numpy(inputs))).numpy()


def _inputs(observations: Array, nearness: Array) -> Array:
    """[operator and zone, input]"""
    own = observations[:, 1:].reshape(len(observations), -1, len(nearness)).swapaxes(1, 2)
    near = (nearness / nearness.sum(axis=1, keepdims=True)) @ own
    city = np.hstack([own.mean(axis=1), observations[:, :1]])[:, None].repeat(len(nearness), axis=1)
    return np.concatenate(np.concatenate([own, near, city], axis=2), dtype=np.float32)


def _earned_by_zone(contest: Contest, first_rider: int, profits_before: Array) -> Array:
    """[operator, zone]: a request's margin counts at its origin, and other driving where the vehicle is.

    It is the margin to be expected from the offers, since riders' luck would drown a price's effect.
    """
    world = contest.world
    riders = world.riders[first_rider : len(contest.quotes)]
    rides = riders[riders["vehicle"] != NONE]
    margins = rides["price"] - world.rules["cost_per_m"][0] * rides["added_m"]
    rest = (
        vehicle_profits(world) - profits_before - np.bincount(rides["vehicle"], margins, len(world.vehicles))
    )
    quotes = contest.quotes[first_rider:]
    expected = contest.chances(quotes) * (quotes["price"] - quotes["cost"])
    earned = np.zeros(contest.levels.shape)
    np.add.at(earned, (contest.division.owner, world.roads.zone_of[riders["origin"], None]), expected)
    np.add.at(earned, (contest.owners(), world.roads.zone_of[world.node]), rest)
    return earned
