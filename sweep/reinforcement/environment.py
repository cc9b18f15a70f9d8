"""The plain loop behind Gymnasium's interface."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from controllers.agent.observations import Vector
from sweep.closed_loop import accounts_of
from sweep.closed_loop.plain import Loop
from sweep.errors import StudyError
from sweep.reinforcement.episodes import Episodes
from sweep.reinforcement.step_cost import step_cost
from sweep.study.check.plan import Plan

_LARGEST = np.finfo(np.float32).max
"""Loads and prices have no bounds but those of the data, which would tell of the future."""


class Environment(gymnasium.Env[Vector, ArrayLike]):
    """An episode is one run of the study, and its rewards add up to minus that run's `cost`."""

    def __init__(self, plan: Plan) -> None:
        self._origin, self._episodes = plan.study.origin, Episodes(plan)
        self._episode = first = self._episodes.ready(0)
        self._names = first.observations.names, first.actions.names
        self._loop: Loop | None = None
        self.episodes = [dict(label) for label in self._episodes.labels]
        """Each episode's `seed`, `site.start` and, in a fleet, `site.name`."""
        self.observation_names, self.action_names = map(list, self._names)
        self.observation_space = gymnasium.spaces.Box(-_LARGEST, _LARGEST, (len(self.observation_names),))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start an episode that is drawn from those that match `options`. `seed` seeds this draw alone."""
        super().reset(seed=seed)
        self._loop = None
        matching = self._episodes.matching(options or {})
        index = matching[self.np_random.integers(len(matching))]
        episode, label = self._episodes.ready(index), self._episodes.labels[index]
        if (episode.observations.names, episode.actions.names) != self._names:
            raise StudyError(
                f"{self._origin}: the episode {label} has other observations or actions than the first; "
                "give all sites the same step, horizon, kind of plant and number of demand charges"
            )
        self._episode, self._loop, self._charged = episode, Loop(episode.course), 0.0
        self._seen = self._loop.observe()
        return episode.observations.vector(self._seen), dict(label)

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """The period's end terminates an episode, and `info["totals"]` then holds the plant's measures."""
        if (loop := self._loop) is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset() first")
        (course, observations, actions), before = self._episode, self._seen
        decision = actions.decision(action)
        self._loop = None  # a step that fails or is interrupted half-way ends the episode
        loop.advance(decision)
        self._seen = seen = loop.observe()
        if seen.step < course.setting.timeline.steps:
            cost = step_cost(before, seen.state)
            self._loop, self._charged = loop, self._charged + cost
            return observations.vector(seen), -cost, False, False, {}
        totals = {name: float(total) for name, total in accounts_of(course, loop.states()).totals.items()}
        return observations.vector(seen), self._charged - totals["cost"], True, False, {"totals": totals}
