"""From blocks to what a worker is sent for them."""

from itertools import pairwise

import numpy as np

from sweep.engine.graph import Block
from sweep.engine.nodes import Node
from sweep.engine.saving.recorder import Recorder
from sweep.engine.worker.batches import Batch, Job, Jobs
from sweep.study.rows import Rows


def runs_in(blocks: list[Block]) -> Rows:
    return blocks[0].runs if len(blocks) == 1 else np.concatenate([block.runs for block in blocks])


def batch_of(blocks: list[Block], recorder: Recorder) -> tuple[Batch, list[Node]]:
    """With the nodes whose values its jobs refer to."""
    runs, places, every = recorder.runs, dict[Node, int](), []
    for inputs, own in blocks:
        site = places.setdefault(inputs.site, len(places))
        feed, fitted = (
            places.setdefault(node, len(places)) if node else None for node in (inputs.feed, inputs.fitted)
        )
        cases, extras = runs.case_of[own], recorder.extras[own]
        changes = np.flatnonzero((cases[1:] != cases[:-1]) | (extras[1:] != extras[:-1])) + 1
        for start, stop in pairwise([0, *changes.tolist(), len(own)]):
            case, outputs = runs.cases[cases[start]], recorder.outputs[extras[start]]
            parts = case.plant.parameters, case.controller.parameters
            job = Job(runs.seeds.item(own[0]), *parts, site, feed, outputs, fitted)
            numbers = {
                key: values[runs.rows[own[start:stop]]].tolist() for key, values in case.columns.items()
            }
            every.append(Jobs(job, numbers))
    return Batch(every, runs.ids[runs_in(blocks)].tolist(), recorder.layout), list(places)
