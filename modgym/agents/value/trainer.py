"""Fitting a value of vehicles: play an episode with it, learn from the last few, and repeat."""

import math
from collections import deque
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from matplotlib.figure import Figure
from safetensors.torch import save_model

from modgym.agents.divergence import check_finite
from modgym.agents.runs import Run
from modgym.agents.validation import Validation
from modgym.agents.value.experience import Observer
from modgym.agents.value.learned import LearnedValue
from modgym.agents.value.saved import WEIGHTS, load_network
from modgym.agents.vehicle_returns import require_vehicles
from modgym.base.console import progress, working
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.units import HOUR_S
from modgym.city.maps import draw_by_node
from modgym.envs.road.env import RoadEnv

_SEED_STRIDE = 100_003
"""Keeps the batches of one seed's steps apart from the next seed's."""
_DECAY_POWER = 1.5
"""The learning rate is in proportion to this power of the share of the run that is left."""
_MAPS_WIDTH_INCHES = 11
_MAP_HEIGHT_INCHES = 2.8


class ValueTrainer:
    """A step is an episode. A resumed run keeps its weights, and gathers its memory of episodes anew."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.env = cast(RoadEnv[Any], run.setup.make("train"))
        require_vehicles(self.env.scenario.config)
        self.network, self.settings = load_network(run, self.env.scenario)
        self.optimizer = torch.optim.AdamW(self.network.parameters(), lr=self.settings.learning_rate)
        self.memory: deque[tuple[Array, Array]] = deque(maxlen=self.settings.memory_episodes)
        value = LearnedValue(self.network, self.env.scenario, self.settings)
        self.operator = self.env.valued_operator(value, self.settings.relocate)

    def train(self, show_progress: bool) -> None:
        """Play and learn until the run has had its episodes. Each one ends in a checkpoint."""
        run = self.run
        validate_every = math.ceil(run.steps / self.settings.validations)
        with run.open_board() as board:
            board.hyperparameters(
                {"env": run.setup.env, "algo": run.algo, "seed": run.seed, **self.settings.plain()}
            )
            with working("Playing the baselines", show_progress):
                validation = Validation(self.env, board, self.settings.validation_episodes)
            with progress(f"Training {run.algo}, by episodes", run.steps, show_progress) as show:
                for step in range(run.steps_done + 1, run.steps + 1):
                    observer = self._gather(step)
                    loss = self._fit(step)
                    check_finite(self.network)
                    board.scalars(step, {"train/loss": loss, "train/return": self.env.metrics()["return"]})
                    with run.new_checkpoint(step) as folder:
                        save_model(self.network, str(folder / WEIGHTS), metadata={"modgym_format": "1"})
                    if step == run.steps or step % validate_every == 0:
                        board.figure(step, "value/maps", self._maps(observer))
                        validation.log(step, lambda draw: self.env.play(self.operator, draw))
                    show(step)

    def _gather(self, step: int) -> Observer:
        """Play a training episode with the present weights, and add its examples to the memory."""
        observer = Observer(self.network, self.env.scenario, self.settings)
        draw = Draw(seed=self.run.seed + 1, episode=step, split="train")
        self.env.play(replace(self.operator, value=observer, learning=True), draw)
        self.memory.append(observer.examples(self.env.episode.world))
        return observer

    def _fit(self, step: int) -> float:
        """Learn from the memory, and return the mean squared error. The rate falls as the run goes on."""
        torch.manual_seed(self.run.seed * _SEED_STRIDE + step)
        rows, targets = (torch.from_numpy(np.concatenate(part)) for part in zip(*self.memory, strict=True))
        share_left = 1 - (step - 1) / self.run.steps
        self.optimizer.param_groups[0]["lr"] = self.settings.learning_rate * share_left**_DECAY_POWER
        self.network.train()
        losses = []
        for _ in range(self.settings.updates):
            batch = torch.randint(len(targets), (self.settings.batch_size,))
            loss = torch.nn.functional.mse_loss(self.network(rows[batch]).reshape(-1), targets[batch])
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
            losses.append(loss.item())
        return float(np.mean(losses))

    def _maps(self, observer: Observer) -> Figure:
        """For each service, the values of places and of time halfway through the observer's episode."""
        scenario = self.env.scenario
        table = observer.tables[len(observer.tables) // 2]
        figure = Figure((_MAPS_WIDTH_INCHES, _MAP_HEIGHT_INCHES * len(table)), layout="constrained")
        panels = figure.subplots(nrows=len(table), ncols=2, squeeze=False)
        for name, by_zone, (left, right) in zip(scenario.config.fleet, table, panels, strict=True):
            by_node = by_zone[scenario.zones.of_node]
            per_hour = HOUR_S * (by_node["per_s"] + by_node["per_seat_s"])
            draw_by_node(
                left, scenario.network, by_node["place"], f"{name}: the value of ending here, at half-time"
            )
            draw_by_node(right, scenario.network, per_hour, f"{name}: the price of an hour with one rider")
        return figure
