import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

from modgym.base.board import Board


@pytest.mark.parametrize(
    ("sittings", "shown"),
    [
        ([(0, [10, 20, 30]), (11, [20])], [10, 20]),
        ([(None, [10, 20, 30]), (11, [20])], [10, 20]),
        ([(0, [10, 20, 30]), (11, [20, 30]), (21, [25])], [10, 20, 25]),
        ([(0, [10, 20]), (0, [5])], [5]),
        ([(0, [10, 20]), (None, [])], [10, 20]),
    ],
    ids=["resumed", "begun without a start", "resumed twice", "stopped before a checkpoint", "not a run"],
)
def test_tensorboard_hides_what_a_run_does_again(tmp_path, sittings, shown):
    folder = tmp_path / "all"
    folder.mkdir()
    for number, (first_step, steps) in enumerate(sittings):
        with Board(tmp_path / "one", first_step) as board:
            for step in steps:
                board.scalars(step, {"loss": 1.0})
        # Files are read in the order of their names, which tell the time to a second only.
        next((tmp_path / "one").iterdir()).rename(folder / f"events.out.tfevents.{number}")
    assert [event.step for event in EventAccumulator(str(folder)).Reload().Tensors("loss")] == shown
