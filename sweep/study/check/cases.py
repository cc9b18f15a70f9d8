"""A case is a run without its seed: parts that were checked to work together, and the data that they read.

Where its plant or its controller has columns, a case stands for one such run for each row.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controllers import Controller, Unsuitable
from controllers.controller import UnsuitableValue
from forecasts.calibrations.calibration import Calibration
from forecasts.pipeline import Pipeline
from forecasts.pipeline_versions import VERSIONS, stage_versions
from forecasts.site.fleet.templates import for_site
from forecasts.site.from_spec import build_site, read_site, series_reader
from forecasts.site.measured.measurements import Measurements
from forecasts.site.site import Site
from forecasts.site.spec import SiteSpec
from forecasts.site.spool import Spool
from forecasts.site.timeline import Timeline
from forecasts.sources.source import Inputs, Source
from plants import Plant
from sweep.closed_loop import setting_for
from sweep.errors import StudyError
from sweep.study.check.fitting import fit_key, least_fit_days
from sweep.study.keys import Assignments
from sweep.study.resolve.candidates import Candidate
from sweep.study.resolve.columnar import plans_as_built_in
from sweep.study.resolve.digests import Digests, digest, digests
from sweep.study.resolve.numbers import Columns, by_outcome, one_at_a_time
from sweep.study.resolve.parts import Part
from sweep.study.validation import Contradiction, UnsuitablePairing


@dataclass(frozen=True, eq=False)
class SiteData:
    part: Part[SiteSpec]
    fetch: Callable[[], Measurements]
    """They may wait on disk, so what is often needed of them stands below."""
    timeline: Timeline
    summaries: list[dict[str, str]]
    warnings: list[str]
    digests: dict[str, str]
    """A hash of each series as read, so that a change elsewhere in its file redoes no run."""

    @property
    def name(self) -> str | None:
        return self.part.parameters.name

    @property
    def measurements(self) -> Measurements:
        return self.fetch()

    @cached_property
    def key(self) -> str:
        return digest(self.part.key, self.digests)

    def seed_for(self, seed: int) -> int:
        """A measured site is the same under every seed."""
        return seed if self.part.parameters.is_synthetic else 0


@dataclass(frozen=True, eq=False)
class ForecastChoice:
    source: Part[Source]
    inputs: Inputs
    """Without their `data`, which may wait on disk; `fetch` gives them whole."""
    fetch: Callable[[], Inputs]
    pipeline: Part[Pipeline]
    calibration: Part[Calibration]
    horizon: int

    @cached_property
    def fit_key(self) -> str:
        return digest(self.source.key, self.inputs.digest, self.horizon)

    @cached_property
    def learning_key(self) -> str:
        """What forecasts share if one fit of the calibration and the copula serves them."""
        pipeline = self.pipeline.parameters
        return digest(self.fit_key, self.calibration.key, pipeline.spread_scale, pipeline.sampling)

    @cached_property
    def key(self) -> str:
        source, pipeline, calibration = self.source, self.pipeline, self.calibration
        versions = VERSIONS  # any stage may act on what a user's own class gives
        if not (source.plugin or calibration.plugin):
            versions = stage_versions(
                source.parameters, self.inputs, pipeline.parameters, calibration.parameters
            )
        return digest(self.fit_key, pipeline.key, calibration.key, *versions.items())


@dataclass(frozen=True, eq=False)
class Case:
    site: SiteData
    plant: Part[Plant]
    controller: Part[Controller]
    forecast: ForecastChoice | None

    @property
    def parts(self) -> tuple[Part[Any], ...]:
        forecast = (
            (self.forecast.source, self.forecast.pipeline, self.forecast.calibration) if self.forecast else ()
        )
        return self.site.part, self.plant, *forecast, self.controller

    @property
    def columns(self) -> Columns:
        return {**self.plant.columns, **self.controller.columns}

    @cached_property
    def fit_key(self) -> str | None:
        return fit_key(self.plant, self.controller)

    def keys(self) -> Digests:
        """One for each row."""
        return _row_keys(self.site.key, self.plant, self.controller, self.forecast and self.forecast.key)

    def at(self, row: int) -> "Case":
        if not self.columns:
            return self
        rows = np.array([row])
        return replace(self, plant=self.plant.at(rows), controller=self.controller.at(rows))


def _row_keys(site: str, plant: Part[Plant], controller: Part[Controller], forecast: Any) -> Digests:
    return digests(site, *(part.keys if part.columns else part.key for part in (plant, controller)), forecast)


class LeftOut(NamedTuple):
    reason: Contradiction
    keys: Digests
    """One for each setting, as listed cases may overlap."""


class _Pairing(NamedTuple):
    plant: Part[Plant]
    controller: Part[Controller]
    """With its defaults completed."""
    horizon: int = 0
    objection: Contradiction | None = None


class CaseMaker:
    """Reads each site and archive once, and checks each pairing once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sites: dict[str, SiteData] = {}
        self.inputs: dict[tuple[str, str], tuple[Inputs, Callable[[], Inputs]]] = {}
        self._reader, self._spool = series_reader(folder), Spool()
        self._pairings: dict[tuple[Any, ...], list[_Pairing]] = {}
        self._forecasts: dict[tuple[Any, ...], ForecastChoice] = {}
        self._sample = lru_cache(maxsize=8)(self._build_sample)

    def cases(self, candidate: Candidate) -> Iterator[Case | LeftOut]:
        """A candidate's rows, divided by what the checks make of them."""

        def left_out(reason: Contradiction, plant: Part[Plant], controller: Part[Controller]) -> LeftOut:
            forecast = [part.key for part in candidate.forecast]
            return LeftOut(reason, _row_keys(candidate.site.key, plant, controller, forecast))

        for reason in filter(None, (part.contradiction for part in candidate.parts)):
            yield left_out(Contradiction(reason), candidate.plant, candidate.controller)
            return
        site = self.site(candidate.site)
        for plant, controller, horizon, objection in self._paired(
            site, candidate.plant, candidate.controller
        ):
            forecast = None
            if candidate.forecast and not objection:
                source, pipeline, calibration = candidate.forecast
                forecast = self.forecast(site, source, pipeline, calibration, horizon)
            case = Case(site, plant, controller, forecast)
            objection = objection or _objection_to_members(case)
            yield left_out(objection, plant, controller) if objection else case

    def site(self, part: Part[SiteSpec]) -> SiteData:
        if part.key not in self.sites:
            measurements = read_site(part.parameters, self.folder, self._reader)
            start = measurements.timeline.times(0, 1)[0].date()
            started = replace(part, parameters=part.parameters.model_copy(update={"start": start}))
            digests = {
                name: hashlib.sha256(values.tobytes()).hexdigest()
                for name, values in measurements.series.items()
            }
            timeline = replace(measurements.timeline)  # a copy, without the arrays that the original caches
            notes = measurements.summaries, measurements.warnings
            self.sites[part.key] = SiteData(
                started, self._spool.keep(measurements), timeline, *notes, digests
            )
        return self.sites[part.key]

    def _build_sample(self, site: SiteData) -> Site:
        """The site under one seed, which stands for all in the checks."""
        return build_site(site.part.parameters, site.measurements, 0)

    def _paired(self, site: SiteData, plant: Part[Plant], part: Part[Controller]) -> list[_Pairing]:
        key = site.key, plant.identity, part.identity, part.used  # a default may follow the prices
        if key not in self._pairings:
            _require_history(site, least_fit_days(part), f'controller.kind = "{part.name}"', "controller")
            check = partial(_checked, self._sample(site), plant, part)
            columns = {**plant.columns, **part.columns}
            self._pairings[key] = [
                _Pairing(plant.at(rows), part.at(rows), objection=outcome)
                if isinstance(outcome, Contradiction)
                else _Pairing(plant.at(rows), *outcome)
                for rows, outcome in by_outcome(check, columns)
            ]
        return self._pairings[key]

    def forecast(
        self,
        site: SiteData,
        source: Part[Source],
        pipeline: Part[Pipeline],
        calibration: Part[Calibration],
        horizon: int,
    ) -> ForecastChoice:
        key = site.key, source.key, pipeline.key, calibration.key, horizon
        if key not in self._forecasts:
            _check_history(site, source, pipeline, calibration)
            if (site.key, source.key) not in self.inputs:
                read = for_site(source.parameters, site.name).read(self._sample(site), self.folder)
                self.inputs[site.key, source.key] = replace(read, data=None), self._spool.keep(read)
            inputs, fetch = self.inputs[site.key, source.key]
            _check_past_forecasts(inputs, pipeline, calibration)
            self._forecasts[key] = ForecastChoice(source, inputs, fetch, pipeline, calibration, horizon)
        return self._forecasts[key]


def _checked(
    site: Site, plant_part: Part[Plant], part: Part[Controller], numbers: Assignments
) -> tuple[Part[Controller], int] | Contradiction:
    """The controller with its defaults completed, and its horizon; or why it cannot work here."""
    if numbers and not plans_as_built_in(type(part.parameters)):
        one_at_a_time(numbers.values())
    plant, plant_name = plant_part.with_numbers(numbers), plant_part.name
    for name in set(plant.needs) - site.series.keys():
        raise StudyError(f"site.{name} is missing, and the plant {plant_name} needs it; add the series")
    if plant.battery.settle and "cost_settlement" not in plant.measures:
        return Contradiction(
            f"plant.battery.settle: the accounts of the plant {plant_name} have no cost_settlement; "
            "extend the accounts of plants.Storage, or set the key to false"
        )
    if plant.own_state:
        plant.initial_state()  # it raises if the plant's own values are wrong
    controller = part.with_numbers(numbers).completed(plant, site.timeline)
    try:
        setting = setting_for(site, plant, controller, 0)
    except ValueError as error:
        raise StudyError(str(error)) from None
    for key, value in plant.defaults_at(setting.prices).items():
        if key in part.values and key not in part.used:
            controller = controller.model_copy(update={key.partition(".")[2]: value})
    try:
        controller.check(setting)
    except Unsuitable as reason:
        kind = Contradiction if isinstance(reason, UnsuitableValue) else UnsuitablePairing
        return kind(f"controller.kind: {part.name} cannot run the plant {plant_name} here: {reason}")
    horizon = controller.forecast_steps(plant, site.timeline) if controller.uses_forecast else 0
    if versions := controller.versions_in(setting):
        part = replace(part, versions=versions)
    return part if controller is part.parameters else part.holding(controller), horizon


def _check_history(
    site: SiteData, source: Part[Source], pipeline: Part[Pipeline], calibration: Part[Calibration]
) -> None:
    learning = max(calibration.parameters.least_history_days(), pipeline.parameters.least_history_days())
    needed = source.parameters.least_history_days() + learning
    chosen = [
        f'{part.family.selector} = "{part.name}"'
        for part in (source, calibration)
        if part.parameters.least_history_days()
    ]
    if pipeline.parameters.least_history_days():
        chosen.append(f'forecast.sampling = "{pipeline.parameters.sampling}"')
    if load := source.values.get("forecast.load"):
        chosen.append(f'forecast.load = "{load}"')
    _require_history(site, needed, ", ".join(chosen), "forecast")


def _require_history(site: SiteData, needed: int, chosen: str, noun: str) -> None:
    """`chosen` are the keys that need these days, and `noun` says what they choose."""
    timeline, spec = site.timeline, for_site(site.part.parameters, site.name)
    if timeline.history >= needed * timeline.per_day:
        return
    lack = f"{chosen} needs {needed} day{'s' * (needed != 1)} of history"
    files = " and ".join(dict.fromkeys(series.file for series in (spec.load, spec.pv) if series))
    if not files or (spec.history_days is not None and spec.history_days < needed):
        raise StudyError(f"site.history_days: {lack}; raise it")
    first = timeline.times(-timeline.history, 1)[0]
    raise StudyError(
        f"site.start: {lack}, but the unbroken data of "
        f"{files} starts on {first:%Y-%m-%d %H:%M}, "
        f"{timeline.history / timeline.per_day:.3g} days before the period; "
        f"move site.start later or choose another {noun}"
    )


def _check_past_forecasts(inputs: Inputs, pipeline: Part[Pipeline], calibration: Part[Calibration]) -> None:
    learners = {
        f'forecast.calibration = "{calibration.name}"': calibration.parameters.least_history_days(),
        f'forecast.sampling = "{pipeline.parameters.sampling}"': pipeline.parameters.least_history_days(),
    }
    for learner, needed in learners.items():
        if inputs.history_days is not None and inputs.history_days < needed:
            key = next(key for key, own in inputs.by_key().items() if own.history_days == inputs.history_days)
            raise StudyError(
                f"site.start: {learner} learns from {needed} days of past forecasts, but {key} starts "
                f"{inputs.history_days:.3g} days before the period; move site.start later"
            )


def _objection_to_members(case: Case) -> UnsuitablePairing | None:
    """Why the members cannot be the scenarios, if they are to be."""
    count = getattr(case.controller.parameters, "scenarios", None)
    if not (count and case.forecast and case.forecast.pipeline.parameters.sampling == "members"):
        return None
    members = case.forecast.source.parameters.member_count(case.site.timeline)
    if members == 0 or not case.forecast.calibration.parameters.keeps_paths:
        return UnsuitablePairing(
            'forecast.sampling: this forecast has quantiles, and no members; set it to "copula"'
        )
    if members is not None and 1 < (members := max(members, case.forecast.inputs.members)) < count:
        return UnsuitablePairing(
            f"controller.scenarios: the forecast has only {members} members; "
            f'lower it, or set forecast.sampling = "copula"'
        )
    return None
