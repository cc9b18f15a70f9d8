"""Experiments on why a finding does not hold. Each keeps a bundled study's sites, and sweeps something else."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.findings.papers import Figures
from benchmarks.findings.samples import Runs, mean, percent
from sweep.study.read.files import find_study, read_study_file


def _with_axes(name: str, axes: dict[str, Any]) -> dict[str, Any]:
    study = read_study_file(find_study(name))
    return study | {"sweep": axes | {"seed": study["sweep"]["seed"]}}


def _foresight(runs: Runs) -> Figures:
    perfect = runs(forecast_perfect_steps=96)
    for steps in (5, 16, 32, 48):
        extra = runs(forecast_perfect_steps=steps) - perfect
        yield f"extra cost, {steps} perfect steps", f"{mean(extra)}, over 100 in {(extra > 100).sum()} seeds"


def _discount(runs: Runs) -> Figures:
    for discount in (0.95, 1):
        simple = partial(runs, controller_discount=discount, controller_policy="time_independent")
        full = runs(controller_discount=discount, controller_policy="full")
        yield f"discount {discount}: time-independent less full", mean(simple(controller_discard=0) - full)
        for discard in (43, 430):
            yield (
                f"  {discard} discards",
                mean(simple(controller_discard=discard) - simple(controller_discard=0)),
            )


def _correction(runs: Runs) -> Figures:
    for steps in (0, 1):
        sddp = runs(controller_kind="sddp", forecast_perfect_steps=steps)
        yield f"pdp less sddp with {steps} perfect steps", percent(runs(controller_kind="pdp") - sddp, sddp)


_CLIMATOLOGY = {"source": "clear_sky_climatology", "update": "24h", "load": "perfect"}
_CAMPUS = {
    "site.days": [60],
    "plant.converter.losses": ["constant"],
    "case": [{"controller.kind": "pdp"}, {"controller.kind": "sddp", "forecast.perfect_steps": [0, 1]}],
}
_LIGHTS = {
    "site.synthetic.pv_kwp": [10],
    "controller.scenarios": [1000],
    "controller.discount": [0.95, 1],
    "case": [{"controller": {"policy": "full"}}, {"controller": {"discard": [0, 43, 430]}}],
}
_OFFICE = {"plant.tariff.initial_peak_kw": [0], "forecast.perfect_steps": [5, 16, 32, 48, 96]}
EXPERIMENTS: dict[str, tuple[dict[str, Any], Callable[[Runs], Figures]]] = {
    "office": (_with_axes("office", _OFFICE), _foresight),
    "street-lighting": (_with_axes("street-lighting", _LIGHTS), _discount),
    "campus": (_with_axes("campus", _CAMPUS) | {"forecast": _CLIMATOLOGY}, _correction),
}
