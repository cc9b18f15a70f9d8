"""Scoring a plan's forecasts without simulating: the task graph, as far as its feeds."""

import numpy as np

from results.store import parts
from results.store.keys import as_keys
from results.store.location import Location
from results.store.writing import Store
from sweep.engine.execution import Tally, opened
from sweep.engine.saving.resuming import aligned_scores
from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.columns import Schemas


def verify(plan: Plan, folder: Location, workers: int | None, address: str | None, progress: bool) -> Tally:
    """Write the `forecast_scores/` that the folder lacks. Its runs stay as they are."""
    forecasts = plan.runs.forecasts.ids
    if not len(forecasts):
        raise StudyError(
            f'{plan.study.origin}: no controller here takes a forecast; set controller.kind to one such as "mpc"'
        )
    schemas = Schemas(plan)
    with opened(folder, workers, address, progress) as session:
        store = session.store
        with store.writing():
            used = _forecasts_of_runs(store)
            if used - {None, *forecasts.to_pylist()}:
                raise StudyError(
                    f"{folder} holds runs on other forecasts, whose scores would be mixed with these; "
                    "choose another folder with --out, or run the study as it is now"
                )
            if not used:
                session.write_manifest(plan, schemas)
                store.runs.align(schemas.runs, as_keys(()))
            scored = aligned_scores(plan.runs, schemas, store)
        return session.score(plan, schemas, np.arange(len(plan.runs)), scored)


def _forecasts_of_runs(store: Store) -> set[str | None]:
    columns = (parts.opened(path).read(["forecast_id"])[0] for path in store.runs.intact(store.runs.live))
    return {forecast_id for column in columns for forecast_id in column.unique().to_pylist()}
