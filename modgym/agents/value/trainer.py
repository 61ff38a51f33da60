"""Fitting a value of vehicles: play an episode with it, learn from the last few, and repeat."""

from collections import deque
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from matplotlib.figure import Figure
from safetensors.torch import save_model

from modgym.agents.runs import Run
from modgym.agents.validation import Validation
from modgym.agents.value.experience import Observer
from modgym.agents.value.learned import LearnedValue
from modgym.agents.value.saved import WEIGHTS, load_network
from modgym.base.board import Board
from modgym.base.console import progress
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.maps import draw_by_node
from modgym.envs.road.env import RoadEnv


class ValueTrainer:
    """A step is an episode. A resumed run keeps its weights, and gathers its memory of episodes anew."""

    def __init__(self, run: Run) -> None:
        self.run, self.env = run, cast(RoadEnv[Any], run.setup.make("train"))
        if not any(service.size for service in self.env.scenario.config.fleet.values()):
            raise InputError("The fleet is empty, so there is no vehicle to value. Give a service a size.")
        self.network, self.settings = load_network(run, self.env.scenario)
        self.optimizer = torch.optim.AdamW(self.network.parameters(), self.settings.learning_rate)
        self.memory: deque[tuple[Array, Array]] = deque(maxlen=self.settings.memory_episodes)

    def train(self, show_progress: bool) -> None:
        run, settings, done = self.run, self.settings, self.run.steps_done
        operator = self.env.valued_operator(
            LearnedValue(self.network, self.env.scenario, settings), settings.relocate
        )
        with Board(run.folder / "tensorboard", done and done + 1) as board:
            board.hyperparameters(
                {"env": run.setup.env, "algo": run.algo, "seed": run.seed, **settings.plain()}
            )
            validation = Validation(self.env, board, settings.validation_episodes)
            with progress(f"Training {run.algo}, by episodes", run.steps, show_progress) as show:
                for step in range(done + 1, run.steps + 1):
                    observer = Observer(self.network, self.env.scenario, settings)
                    self.env.play(
                        replace(operator, value=observer, learning=True), Draw(run.seed + 1, step, "train")
                    )
                    self.memory.append(observer.examples(self.env.episode.world))
                    board.scalars(
                        step, {"train/loss": self._fit(step), "train/return": self.env.metrics()["return"]}
                    )
                    with run.new_checkpoint(step) as folder:
                        save_model(self.network, str(folder / WEIGHTS), metadata={"modgym_format": "1"})
                    if step == run.steps or step % -(-run.steps // settings.validations) == 0:
                        board.figure(step, "value/maps", self._maps(observer))
                        validation.log(step, lambda draw: self.env.play(operator, draw))
                    show(step)

    def _fit(self, step: int) -> float:
        """The learning rate falls towards the end of the run."""
        torch.manual_seed(self.run.seed * 100_003 + step)
        rows, targets = (torch.from_numpy(np.concatenate(part)) for part in zip(*self.memory, strict=True))
        self.optimizer.param_groups[0]["lr"] = (
            self.settings.learning_rate * (1 - (step - 1) / self.run.steps) ** 1.5
        )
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
        scenario, values = self.env.scenario, observer.places[len(observer.places) // 2]
        figure = Figure((11, 2.8 * len(values)), layout="constrained")
        for name, row, (left, right) in zip(
            scenario.config.fleet, values, figure.subplots(len(values), 2, squeeze=False), strict=True
        ):
            by_node = row[scenario.zones.of_node]
            per_hour = 3600 * (by_node["per_s"] + by_node["per_seat_s"])
            draw_by_node(
                left, scenario.network, by_node["place"], f"{name}: the value of ending here, at half-time"
            )
            draw_by_node(right, scenario.network, per_hour, f"{name}: the price of an hour with one rider")
        return figure
