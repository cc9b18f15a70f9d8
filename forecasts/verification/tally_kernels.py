"""Compiled sums over the cases of a scorecard. The functions of `forecasts.verification` are their plain twins."""

import math

import numpy as np
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

SUMS = ("cases", "error", "absolute_error", "squared_error", "reference", "pinball", "covered")


@compiled(fastmath={"reassoc"})  # so that the sums go in vector lanes
def _survey(members: Array, outcome: float) -> tuple[float, float, int, int]:
    """The mean less the first member, the standard deviation, and how many lie below `outcome` and at it."""
    first, total, squares, below, tied = members[0], 0.0, 0.0, 0, 0
    for member in range(len(members)):
        # Taken about a member, the spread of equal members is exactly zero.
        rise = members[member] - first
        total += rise
        squares += rise * rise
        below += members[member] < outcome
        tied += members[member] == outcome
    mean = total / len(members)
    return mean, math.sqrt(abs(squares / len(members) - mean * mean)), below, tied


@compiled
def add_cases(
    ordered: Array,
    actual: Array,
    reference: Array,
    counted: NDArray[np.bool_],
    ties: Array,
    deciles: Array,
    lower_members: NDArray[np.int64],
    shares: Array,
    tails: Array,
    sums: Array,
    intervals: Array,
    ranks: Array,
    levels: Array,
    beyond: Array,
) -> None:
    """Add each case that counts to its offset's row of `sums` (see `SUMS`) and `intervals` (see `interval_terms`).

    Cases are shaped (issues, offsets), and `ordered` has their sorted members. After `deciles` come their
    `quantile_places`. `ranks` gets each case's `random_ranks`, and its normal score is Φ⁻¹(`levels`) + `beyond`.
    """
    issues, offsets, size = ordered.shape
    last = size - 1
    for issue in range(issues):
        for offset in range(offsets):
            if not counted[issue, offset]:
                continue
            members, outcome, terms = ordered[issue, offset], actual[issue, offset], intervals[offset]
            least, most = members[0], members[last]
            rise, deviation, below, tied = _survey(members, outcome)
            error = least - outcome + rise

            pinball, lowest, quantile = 0.0, 0.0, 0.0
            for decile in range(len(deciles)):
                lower = lower_members[decile]
                gap = members[lower + (lower < last)] - members[lower]
                quantile = members[lower] + shares[decile] * gap + tails[decile] * deviation
                lowest = quantile if decile == 0 else lowest
                pinball += (deciles[decile] - (outcome < quantile)) * (outcome - quantile)
            sums[offset, 0] += 1
            sums[offset, 1] += error
            sums[offset, 2] += abs(error)
            sums[offset, 3] += error * error
            sums[offset, 4] += reference[issue, offset]
            sums[offset, 5] += pinball / len(deciles)
            sums[offset, 6] += (lowest <= outcome) & (outcome <= quantile)

            following, under = members[1:], terms[last:]
            for inner in range(last):
                start, end = members[inner], following[inner]
                cut = outcome if outcome > start else start
                cut = cut if cut < end else end
                terms[inner] += end - cut
                under[inner] += cut - start
            excess = outcome - (least if outcome < least else most if outcome > most else outcome)
            if excess:
                terms[2 * last + (excess > 0)] += abs(excess)
                terms[2 * last + 2 + (excess > 0)] += 1

            place = ranks[issue, offset] = below + ties[issue, offset] * (tied + 1)
            if excess and least < most:
                place = 1.0 if excess < 0 else float(size)
                beyond[issue, offset] = excess / (deviation if deviation > 1e-150 else 1e-150)
            elif not excess and not tied:
                place = below + (outcome - members[below - 1]) / (members[below] - members[below - 1])
            levels[issue, offset] = place / (size + 1)


@compiled
def add_pre_ranks(values: Array, cases: NDArray[np.int64], pre_ranks: NDArray[np.int64]) -> None:
    """Rank each row of `values` (steps, paths), and add to the sums of its case in `pre_ranks` (cases, 2, paths).

    The first sum is that of the average rank, and the second that of the band depth.
    """
    steps, paths = values.shape
    for step in range(steps):
        for path in range(paths):
            own, rank = values[step, path], 0
            for other in range(paths):
                rank += values[step, other] <= own
            pre_ranks[cases[step], 0, path] += rank
            pre_ranks[cases[step], 1, path] += (paths - rank) * (rank - 1)
