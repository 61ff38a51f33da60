"""`modgym collect`."""

from pathlib import Path
from typing import Annotated

import typer

from modgym.base.draw import Draw
from modgym.cli import options
from modgym.cli.evaluate import EvaluateRequest, plan


def collect(
    policy: Annotated[
        str, typer.Option(help="A baseline, a run folder, or FILE.py:NAME.", show_default=False)
    ],
    env: options.Env = None,
    scenario: options.Scenario = None,
    episodes: Annotated[int | None, typer.Option(help="How many to write.", show_default=False)] = None,
    seed: options.Seed = None,
    sets: options.Set = None,
    split: Annotated[
        str, typer.Option(help="'test' records the episodes that policies are judged on.")
    ] = "train",
    dataset: Annotated[
        str | None, typer.Option(metavar="ID", help="Its Minari id; modgym/ENV/POLICY-v0 unless given.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder of data sets; Minari's own unless given.")
    ] = None,
) -> None:
    """Write a policy's episodes as a Minari data set, for offline learning."""
    from modgym.experiments.collect import collect as write

    request = EvaluateRequest.gather(
        None,
        sets,
        env=env,
        scenario=scenario,
        policies=[policy],
        episodes=episodes,
        seed=seed,
        split=split,
        out=out,
    )
    planned = plan(request, out=None)
    draws = [Draw(planned.seed, episode, planned.split) for episode in range(planned.episodes)]
    written = write(planned.setup, next(iter(planned.policies.values())), draws, dataset, request.out)
    print(f"Episodes: {len(draws):,}. Steps: {written.steps:,}. Mean return: {written.mean_return:,.2f}.")
    print(f'The data set is in {written.folder}. Open it with minari.load_dataset("{written.dataset_id}").')
    if request.out:
        print(f"Minari finds it once MINARI_DATASETS_PATH is {request.out}.")
