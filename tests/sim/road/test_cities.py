"""The built-in scenario `manhattan`."""

import gymnasium as gym
import numpy as np
import pytest

from modgym import Draw, InputError, RoadScenario
from modgym.baselines.road import Episode, Operator
from modgym.sim.road.cities import FOLDER
from modgym.sim.road.results import trace
from tests.audit import audit

BRIEF = {
    "demand": {"start": "18:55", "end": "19:05", "scale": 0.05},
    "fleet": {"exclusive": {"size": 60}, "shared": {"size": 40}},
    "pricing": {"calibration_days": 1},
}


def test_it_needs_no_files_and_stores_no_path_of_this_installation(monkeypatch):
    monkeypatch.delenv("MODGYM_DATA", raising=False)
    scenario = RoadScenario.load("manhattan")
    assert len(scenario.network) == 4588
    sizes = [scenario.requests(Draw(episode=day)).size for day in range(8)]
    assert 15_000 < np.mean(sizes) < 28_000
    assert np.std(sizes) > 4 * np.sqrt(np.mean(sizes)), "days differ by far more than Poisson noise"
    assert str(FOLDER) not in str(scenario.config.plain())
    assert "Open Database License" in (FOLDER / "manhattan/NOTICE").read_text()


def test_an_episode_through_a_change_of_traffic_passes_the_audit():
    scenario = RoadScenario.load({"extends": "manhattan", **BRIEF})
    assert len(set(scenario.clock["factor"][:2])) == 2
    episode = Episode(scenario, Operator("rtv"), Draw()).run()
    assert episode.metrics()["served"] > 30
    audit(scenario, trace(scenario, episode.world), episode.metrics(), vehicles=25)


@pytest.mark.parametrize(
    "name", ["SequentialPricing", "BatchedPricing", "Dispatch", "Rebalancing", "Microtransit", "FleetDesign"]
)
def test_every_road_environment_steps_through_it(name):
    env = gym.make(f"modgym/{name}-v0", scenario={"extends": "manhattan", **BRIEF}).unwrapped
    env.reset(seed=0)
    for _ in range(2 if name == "FleetDesign" else 200):
        observation, _, over, _, _ = env.step(env.baseline_action())
        assert observation in env.observation_space
        if over:
            break
    assert env.metrics()["served"] > 0


def test_recorded_trips_replace_the_model_at_any_hour(tmp_path):
    (tmp_path / "trips.csv").write_text(
        "time,origin_lon,origin_lat,destination_lon,destination_lat\n2024-05-06 03:10,-73.99,40.75,-73.97,40.76\n"
    )
    (tmp_path / "mine.yaml").write_text(
        "extends: manhattan\ndemand: {path: trips.csv, start: 3:00, end: 4:00}"
    )
    assert RoadScenario.load(tmp_path / "mine.yaml").requests(Draw()).time_s.tolist() == [600]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"demand.start": "03:00", "demand.end": "04:00"}, "17:00"),
        ({"demand.model": "manhatan"}, "not built in"),
        ({"demand.model": "absent.npz"}, "absent.npz"),
    ],
)
def test_what_the_model_does_not_cover_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        RoadScenario.load("manhattan", overrides).requests(Draw())


def test_the_map_is_credited_and_weekday_speeds_on_a_weekend_morning_get_a_warning(caplog):
    morning = {"demand.day_type": "weekend", "demand.start": "08:00", "demand.end": "08:10"}
    assert "OpenStreetMap contributors" in "".join(RoadScenario.load("manhattan", morning).describe())
    assert "too slow for a weekend" in caplog.text
