"""A study's replicates as episodes: which there are, and what each needs before its first step."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from controllers import Agent
from controllers.agent.actions import Actions
from controllers.agent.controller import encoding
from controllers.agent.observations import Observations
from sweep.closed_loop import course_of
from sweep.closed_loop.trajectory import Course
from sweep.engine.single_run import NodeValues
from sweep.study.check.open_axes import refuse_open_axes
from sweep.study.check.plan import Plan
from sweep.study.check.runs import Run
from sweep.study.components.families import CONTROLLER
from sweep.study.expand.study import Study
from sweep.study.validation import naming

KEPT_BYTES = 2**29
"""Episodes stay ready up to about this size. Past it, the one that was least recently used is let go."""
_BYTES_A_STEP = 200
"""About what an episode holds beside its forecasts: the site's series, the prices and the clock."""


def with_an_agent(study: Study) -> dict[str, Any]:
    """The override that leaves only a study's agents as its controllers, or a learner if it has none."""
    key = "controller.kind"
    swept = [point[key] for axis in study.axes for point in axis.first_points if key in point]
    agents = {}
    with naming(study.origin):
        for kind in swept or [study.fixed.get(key, CONTROLLER.default)]:
            model = (
                kind if isinstance(kind, type) else CONTROLLER.load(CONTROLLER.name_of(kind), study.folder)
            )
            if issubclass(model, Agent) and model is not Agent:
                agents[model] = kind
    kinds = list(agents.values()) or [f"{Path(__file__).with_name('learner.py')}:Learner"]
    return {key: kinds if len(kinds) > 1 else kinds[0]}


class Episode(NamedTuple):
    course: Course
    observations: Observations
    actions: Actions

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        feed = self.course.feed
        return _BYTES_A_STEP * len(self.course.net_kw) + (feed.kept_bytes if feed else 0)


def _label(run: Run) -> dict[str, Any]:
    site = run.case.site.part.values
    return {key: str(site[key]) for key in ("site.name", "site.start") if key in site} | {"seed": run.seed}


class Episodes:
    def __init__(self, plan: Plan) -> None:
        settings = [axis for axis in plan.study.axes if axis.role != "replicate"]
        refuse_open_axes(plan, settings, "an environment's episodes differ only in seed, window and site")
        self.labels = [_label(run) for run in plan.runs]
        self._runs, self._values = plan.runs, NodeValues()
        self._ready: dict[int, Episode] = {}
        """By index, the most recently used last."""

    def matching(self, options: Mapping[str, Any]) -> list[int]:
        """The indices of the episodes whose labels have these values. A day may be a date or a text."""
        indices = list(range(len(self.labels)))
        for key, wanted in options.items():
            if key not in self.labels[0]:
                raise ValueError(f"options: {key!r} is not known; choose by {', '.join(self.labels[0])}")
            values = {index: str(self.labels[index][key]) for index in indices}
            if not (indices := [index for index, value in values.items() if value == str(wanted)]):
                raise ValueError(f"options: no episode has {dict(options)}; take one of the list `episodes`")
        return indices

    def ready(self, index: int) -> Episode:
        if index in self._ready:
            self._ready[index] = self._ready.pop(index)
        else:
            self._make_room()
            self._ready[index] = self._prepared(self._runs[index])
        return self._ready[index]

    def _make_room(self) -> None:
        size = sum(episode.size for episode in self._ready.values())
        while size > KEPT_BYTES:
            oldest = next(iter(self._ready))
            size -= self._ready.pop(oldest).size
            self._values.forget(self._runs[oldest])

    def _prepared(self, run: Run) -> Episode:
        agent = run.case.controller.parameters
        assert isinstance(agent, Agent)
        with threadpool_limits(1):  # as on a worker, so that sums come out the same
            site, scored = self._values.site_and_feed(run)
        course = course_of(site, run.case.plant.parameters, agent, scored.feed if scored else None, run.seed)
        return Episode(course, *encoding(agent, course.setting))
