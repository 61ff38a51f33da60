import math
import shutil

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.baselines.fleet_design import equilibrium
from modgym.envs.setup import Setup
from modgym.experiments.fleet_design.proposals import SearchSettings, exploration_weight, grid
from modgym.experiments.fleet_design.search import best_trial, plan_search, search
from modgym.experiments.fleet_design.trials import Trial, run_trial
from modgym.experiments.parallel import Workers
from modgym.sim.fleet_design import DesignSpace
from tests.envs.fleet_design.test_env import SMALL

BATCHED = {"initial": 3, "batch": 2}
RUN_TRIAL = "modgym.experiments.fleet_design.search.run_trial"


def planned(folder, *arguments, overrides=None, **more):
    return plan_search(folder, Setup.resolve("FleetDesign", SMALL, overrides), *arguments, **more)


def table(folder):
    return (folder / "evaluations.csv").read_text()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    run = planned(tmp_path_factory.mktemp("whole"), "bayes", 7, settings=BATCHED)
    search(run)
    return run


def test_kappa_follows_equation_3_8():
    assert exploration_weight(evaluations=20, dimensions=5, delta=0.1) == pytest.approx(
        math.sqrt(2 * math.log(20**4.5 * math.pi**2 / 0.3))
    )


def test_the_dissertations_grid_has_2912_designs():
    ranges = {"hailing": [25, 800], "pooling": [0, 300], "microtransit": [0, 150]}
    fleet = {
        name: {"size_range": ends, "discount": 0, "discount_range": [0, 0]} for name, ends in ranges.items()
    }
    space = DesignSpace(Setup.resolve("FleetDesign", {"fleet": fleet}).load_scenario().config)
    assert len(grid(space, SearchSettings(size_step=25), 60)) == 2912
    assert len(grid(space, SearchSettings(), 64)) == 64


def test_grid_search_finds_the_best_of_an_enumeration(tmp_path):
    overrides = {"fleet": {"hailing": {"size": 10}}}
    run = planned(tmp_path, "grid", overrides=overrides, settings={"size_step": 5, "objective": "welfare"})
    search(run)
    scenario = run.setup.load_scenario()
    best = best_trial(run)
    welfare = {}
    for size in range(0, 31, 5):
        days = equilibrium(scenario, best.design._replace(sizes=(size,)), Draw(split="train"))
        welfare[size] = days.figures[-1]["welfare"]
    assert (best.design.sizes[0], best.figures["welfare"]) == max(welfare.items(), key=lambda item: item[1])


@pytest.mark.parametrize("acquisition", ["ucb", "ei", "pi"])
def test_bayesian_optimisation_climbs_a_known_hill(acquisition, tmp_path, monkeypatch):
    def hill(job):
        height = -np.square((np.array(job.design.sizes) - [700, 200]) / 1000).sum()
        return Trial(job.design, {"profit": 1e5 * (1 + height), "settled": 1})

    monkeypatch.setattr(RUN_TRIAL, hill)
    fleet = {name: {"size_range": [0, 1000]} for name in ("cars", "cabs")}
    run = planned(tmp_path, "bayes", 16, overrides={"fleet": fleet}, settings={"acquisition": acquisition})
    search(run)
    assert best_trial(run).design.sizes == pytest.approx((700, 200), abs=60)


def test_an_interrupted_search_does_only_the_rest_and_ends_the_same(whole, tmp_path, monkeypatch):
    jobs = []

    def failing_once(job):
        jobs.append(job)
        if len(jobs) == 5:
            raise KeyboardInterrupt
        return run_trial(job)

    monkeypatch.setattr(RUN_TRIAL, failing_once)
    with pytest.raises(KeyboardInterrupt):
        search(planned(tmp_path, "bayes", 6, settings=BATCHED))
    search(planned(tmp_path, "bayes", 6, settings=BATCHED), resume=True)
    (tmp_path / "finished/0000001.json").write_text("{")
    trials = search(planned(tmp_path, "bayes", 7, settings=BATCHED), resume=True)
    assert len(jobs) == 7 + 2
    assert table(tmp_path) == table(whole.folder)
    best = np.maximum.accumulate([trial.figures["profit"] for trial in trials])
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("search/best")
    assert {event.step: event.value for event in logged} == pytest.approx(dict(enumerate(best, 1)))


def test_processes_give_the_same_trials(whole, tmp_path):
    with Workers(2) as workers:
        search(planned(tmp_path, "bayes", 7, settings=BATCHED), workers)
    assert table(tmp_path) == table(whole.folder)


def test_a_cluster_gives_the_same_trials(whole, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
        "processes": False,
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        Workers(cluster=cluster.scheduler_address) as workers,
    ):
        search(planned(tmp_path, "bayes", 7, settings=BATCHED), workers)
    assert table(tmp_path) == table(whole.folder)


def test_another_search_is_neither_written_over_nor_continued(whole, tmp_path):
    folder = shutil.copytree(whole.folder, tmp_path / "copy")
    with pytest.raises(InputError, match="already holds a run"):
        search(planned(folder, "bayes", 7, settings=BATCHED))
    for change, message in (({"seed": 1}, "seed"), ({"overrides": {"days": 2}}, "scenario")):
        with pytest.raises(InputError, match=f"differs in its {message}"):
            search(planned(folder, "bayes", 7, settings=BATCHED, **change), resume=True)
    (folder / "data.json").write_text('{"format": 1, "stamp": "of other files"}')
    with pytest.raises(InputError, match="differs in its data"):
        search(planned(folder, "bayes", 7, settings=BATCHED), resume=True)


def test_the_task_can_be_searched(tmp_path):
    setup = Setup.resolve("FleetDesign-Mini", None, {"days": 2})
    trials = search(plan_search(tmp_path, setup, "random", evaluations=2), show_progress=False)
    assert len({trial.design for trial in trials}) == 2
