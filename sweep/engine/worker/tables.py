"""What a batch brings back: Arrow tables, which the driver joins and writes without looking at a row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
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
) -> pa.RecordBatch:
    """NaN becomes null, as it does in the steps."""
    numbers = [pa.array([own.get(name) for own in totals], pa.float64(), from_pandas=True) for name in names]
    return pa.record_batch([pa.array(errors, pa.string()), *numbers], ["error", *names])


def step_rows(trajectories: Sequence[Trajectory], names: list[str]) -> pa.RecordBatch:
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
    return pa.record_batch(columns)


@dataclass(frozen=True)
class Outcomes:
    totals: pa.RecordBatch
    """A row for each run that was begun, in the batch's order: its `error` and its measures."""
    steps: pa.RecordBatch | None = None
    examples: pa.RecordBatch | None = None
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


def _sent(rows: pa.RecordBatch | None) -> tuple[bytes, pa.Buffer] | None:
    return None if rows is None else (rows.schema.serialize().to_pybytes(), rows.serialize())


@lru_cache(maxsize=8)
def _schema(sent: bytes) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(sent))


def _received(tables: list[tuple[bytes, pa.Buffer] | None], scores: dict[int, dict[str, Any]]) -> Outcomes:
    totals, steps, examples = (own and pa.ipc.read_record_batch(own[1], _schema(own[0])) for own in tables)
    return Outcomes(totals, steps, examples, scores)
