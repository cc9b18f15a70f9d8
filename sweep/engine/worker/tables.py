"""What a batch brings back: Arrow tables, which the driver joins and writes without looking at a row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from forecasts.site.timeline import Timeline
from plants.parameters import Array
from sweep.study.columns import Schemas


class Layout(NamedTuple):
    """The columns of numbers in each table. A worker needs no more of the schemas, and names travel cheaply."""

    totals: list[str]
    steps: list[str]
    examples: list[str]

    @classmethod
    def of(cls, schemas: Schemas) -> Self:
        steps, examples = (
            [name for name in schema.names if name not in ("run_id", "time")]
            for schema in (schemas.steps, schemas.examples)
        )
        return cls(list(schemas.measures), steps, examples)


class Trajectory(NamedTuple):
    run_id: str
    timeline: Timeline
    steps: dict[str, Array]


def total_rows(
    totals: Sequence[dict[str, float]], errors: Sequence[str | None], names: list[str]
) -> pa.Table:
    """NaN becomes null, as it does in the steps."""
    numbers = [pa.array([own.get(name) for own in totals], pa.float64(), from_pandas=True) for name in names]
    return pa.table([pa.array(errors, pa.string()), *numbers], ["error", *names])


def step_rows(trajectories: Sequence[Trajectory], names: list[str]) -> pa.Table:
    run_ids, timelines, steps = zip(*trajectories, strict=True)
    counts = [timeline.steps for timeline in timelines]
    minutes = np.concatenate([each.origin + each.minutes * np.arange(each.steps) for each in timelines])
    columns = {
        "run_id": pa.array(run_ids).take(np.repeat(np.arange(len(counts)), counts)),
        "time": pa.array(minutes * 60_000_000, pa.timestamp("us", "UTC")),
    }
    for name in names:  # what a run's plant lacks is null
        values = [
            own[name] if name in own else np.full(count, np.nan)
            for own, count in zip(steps, counts, strict=True)
        ]
        columns[name] = pa.array(np.concatenate(values), from_pandas=True)
    return pa.table(columns)


@dataclass(frozen=True)
class Outcomes:
    totals: pa.Table
    """A row for each run that was begun, in the batch's order: its `error` and its measures."""
    steps: pa.Table | None = None
    examples: pa.Table | None = None
    scores: dict[int, dict[str, Any]] = field(default_factory=dict)
    """Of the forecasts of some runs, by their place in the batch."""

    @classmethod
    def failed(cls, error: str, count: int, layout: Layout) -> Self:
        return cls(total_rows([{}] * count, [error] * count, layout.totals))

    @property
    def errors(self) -> list[str]:
        """Of the runs that failed."""
        errors = self.totals["error"]
        return errors.drop_null().to_pylist() if errors.null_count < len(errors) else []

    def __reduce__(self) -> tuple[Any, ...]:
        # Arrow's own format is read many times faster than a pickle of each column.
        return _received, ([_sent(each) for each in (self.totals, self.steps, self.examples)], self.scores)


def _sent(table: pa.Table | None) -> pa.Buffer | None:
    if table is None:
        return None
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue()


def _received(buffers: list[pa.Buffer | None], scores: dict[int, dict[str, Any]]) -> Outcomes:
    totals, steps, examples = (None if own is None else pa.ipc.open_stream(own).read_all() for own in buffers)
    return Outcomes(totals, steps, examples, scores)
