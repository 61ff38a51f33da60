"""Writing TensorBoard events, without torch."""

import io
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.custom_scalar import layout_pb2
from tensorboard.plugins.custom_scalar import metadata as custom_scalar
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.event_file_writer import EventFileWriter
from tensorboard.util.tensor_util import make_tensor_proto

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RGBA = 4
"""TensorBoard's code for the colour space of Matplotlib's pictures."""


class Board:
    """An event file. A run gives its `first_step`, which hides what was logged earlier from there on."""

    def __init__(self, folder: Path, first_step: int | None = None) -> None:
        self._writer = EventFileWriter(str(folder))
        if first_step is not None:
            # TensorBoard passes over the first start that it sees in a folder, and earlier files may hold none.
            self._add(first_step, session_log=SessionLog(status=SessionLog.START))
            self._add(first_step, session_log=SessionLog(status=SessionLog.START))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._writer.close()

    def scalars(self, step: int, values: Mapping[str, float], prefix: str = "") -> None:
        """Log each finite value under `prefix` and its tag, and flush so that a running board shows it."""
        finite = [
            Summary.Value(tag=prefix + tag, simple_value=float(value))
            for tag, value in values.items()
            if math.isfinite(value)
        ]
        self._add(step, summary=Summary(value=finite))
        self._writer.flush()

    def figure(self, step: int, tag: str, figure: "Figure") -> None:
        """Log a Matplotlib figure, which appears under Images."""
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        width, height = (int(size) for size in figure.bbox.size)
        image = Summary.Image(
            height=height, width=width, colorspace=_RGBA, encoded_image_string=picture.getvalue()
        )
        self._add(step, summary=Summary(value=[Summary.Value(tag=tag, image=image)]))

    def hyperparameters(self, values: Mapping[str, Any]) -> None:
        """Log a run's settings for the HParams table. Whatever is not a number becomes text."""
        simple = {
            key: value if isinstance(value, int | float) else str(value) for key, value in values.items()
        }
        self._add(0, summary=hparams_pb(simple))

    def overlay(self, title: str, tags: str) -> None:
        """Draw all tags that match a pattern in one chart, under Custom Scalars."""
        chart = layout_pb2.Chart(title=title, multiline=layout_pb2.MultilineChartContent(tag=[tags]))
        layout = layout_pb2.Layout(category=[layout_pb2.Category(title=title, chart=[chart])])
        value = Summary.Value(
            tag=custom_scalar.CONFIG_SUMMARY_TAG,
            metadata=custom_scalar.create_summary_metadata(),
            tensor=make_tensor_proto(layout.SerializeToString()),
        )
        self._add(0, summary=Summary(value=[value]))

    def _add(self, step: int, **content: Any) -> None:
        self._writer.add_event(Event(wall_time=time.time(), step=step, **content))
