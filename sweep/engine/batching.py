"""Cutting blocks into batches, sized by what runs like them have cost so far."""

import math
import time
from collections import Counter, deque

import numpy as np

from plants.parameters import Array
from sweep.engine.costs import Costs
from sweep.engine.graph import Block
from sweep.engine.nodes import Node
from sweep.study.check.runs import Runs
from sweep.study.rows import Rows

BATCH_SECONDS = 1.0
"""Long enough to hide the cost of a task, and short enough that little is lost or waited for."""
TURN_SECONDS = 0.0018
"""The time that the driver is given for each task, its rows included. On many cores, batches grow to allow it."""
LONGEST_SECONDS = 1.8
MOST_IN_BATCH = 8192
MOST_BLOCKS = 512
"""Each brings inputs of its own."""
MOST_STEPS = 200_000
"""The trajectories that a batch brings back, at some 120 bytes a step."""
FEED_BYTES = 32 * 2**20
"""A batch takes no further feed once its feeds hold this much, and no feed is made while as much waits.
What controllers have learnt counts likewise."""
_LEAST_LOOKED_AT = 128


class Batcher:
    def __init__(self, runs: Runs, costs: Costs, keeps_steps: bool) -> None:
        self._case_of, self._costs = runs.case_of, costs
        self._least_shares = np.array(
            [
                max(keeps_steps * case.site.timeline.steps / MOST_STEPS, 1 / MOST_IN_BATCH)
                for case in runs.cases
            ]
        )
        self.waiting: deque[Block] = deque()
        """Blocks whose inputs exist."""
        self._blocks_waiting_on: Counter[Node] = Counter()
        self._waiting_bytes: dict[Node, int] = {}
        self._bytes = 0
        self._seconds, self._most = BATCH_SECONDS, 1
        self._joined = 0.0
        """The share of a batch that is known to wait."""
        self._looked_at = _LEAST_LOOKED_AT
        """How many runs of a block are weighed at a time, as it may hold millions."""
        self._last_cut = time.monotonic()

    def size_for(self, cores: int, slots: int, runs_left: int) -> None:
        """Batches shrink at the end, so that all workers finish together; but the driver must keep up with them."""
        least_seconds = min((cores - 1) * TURN_SECONDS, LONGEST_SECONDS)  # until the others have had theirs
        self._seconds = max(least_seconds, BATCH_SECONDS)
        fewest = least_seconds / (self._costs.mean_seconds or BATCH_SECONDS)
        self._most = math.ceil(max(runs_left / (2 * slots), fewest))

    def _shares(self, runs: Rows) -> Array:
        """How much of a batch each run fills. One of unknown cost fills it."""
        shares = self._costs.expected(runs, self._seconds) / self._seconds
        return np.maximum(shares, self._least_shares[self._case_of[runs]])

    def add(self, blocks: list[Block], first: bool) -> None:
        for block in blocks:
            self._joined += float(self._shares(block.runs).sum())
            for node in block.inputs.ends:
                self._blocks_waiting_on[node] += 1
                if node not in self._waiting_bytes:
                    self._waiting_bytes[node] = node.kept_bytes
                    self._bytes += node.kept_bytes
        if first:
            self.waiting.extendleft(reversed(blocks))
        else:
            self.waiting.extend(blocks)

    def _drop_first(self) -> None:
        for node in self.waiting.popleft().inputs.ends:
            self._blocks_waiting_on[node] -= 1
            if not self._blocks_waiting_on[node]:
                del self._blocks_waiting_on[node]
                self._bytes -= self._waiting_bytes.pop(node)

    def is_full(self) -> bool:
        """Whether the waiting runs hold so much memory that they must go before any further node."""
        return self._bytes >= FEED_BYTES

    def is_ready(self) -> bool:
        """Whether the waiting runs fill a batch, or have waited long enough for more to join them."""
        is_due = len(self.waiting) >= MOST_BLOCKS or time.monotonic() - self._last_cut >= BATCH_SECONDS
        return bool(self.waiting) and (is_due or self._joined >= 1)

    def next_batch(self) -> list[Block]:
        batch: list[Block] = []
        inputs: set[Node] = set()
        filled, kept_bytes, most = 0.0, 0, self._most
        while self.waiting and most and filled < 1 and len(batch) < MOST_BLOCKS:
            block = self.waiting[0]
            if further := [node for node in block.inputs.ends if node not in inputs]:
                if kept_bytes >= FEED_BYTES:
                    break
                inputs.update(further)
                kept_bytes += sum(node.kept_bytes for node in further)
            sums = filled + self._shares(block.runs[: min(most, self._looked_at)]).cumsum()
            count = min(int(sums.searchsorted(1)) + 1, len(sums))
            batch.append(Block(block.inputs, block.runs[:count]))
            filled, most = float(sums[count - 1]), most - count
            self._looked_at = max(2 * count, _LEAST_LOOKED_AT)
            if count < len(block.runs):
                self.waiting[0] = Block(block.inputs, block.runs[count:])
            else:
                self._drop_first()
        self._joined = max(self._joined - filled, 0.0) if self.waiting else 0.0
        self._last_cut = time.monotonic()
        return batch
