"""For each study, the figures that answer its paper's findings."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks.findings.samples import Runs, mean, percent

Figures = Iterator[tuple[str, str]]


def household(runs: Runs) -> Figures:
    kinds = {
        "mpc": {"controller_kind": "mpc"},
        "scenario_mpc": {"controller_kind": "scenario_mpc"},
        "sdp, constant": {"controller_sigma": "constant"},
        "sdp, per step": {"controller_sigma": "per_step"},
    }
    raw = partial(runs, forecast_calibration="none", forecast_spread_scale=1)
    calibrated = {name: runs(forecast_calibration="variance_deficit", **keys) for name, keys in kinds.items()}
    for (name, cost), dearer in zip(calibrated.items(), [None, *calibrated.values()], strict=False):
        yield f"bill, {name}", mean(cost)
        if dearer is not None:
            yield "  less the one before", mean(cost - dearer)
        yield "  calibrated less raw", mean(cost - raw(**kinds[name]))
    for kind in ("greedy", "hindsight"):
        yield f"{kind} less sdp", mean(runs(controller_kind=kind) - calibrated["sdp, per step"])
    for name in ("scenario_mpc", "sdp, per step"):
        for spread in (0.25, 4):
            stretched = raw(forecast_spread_scale=spread, **kinds[name])
            yield f"{name}, spread {spread} less 1", mean(stretched - raw(**kinds[name]))


def office(runs: Runs) -> Figures:
    for peak_kw in sorted(runs.table.plant_tariff_initial_peak_kw.unique()):
        mpc = partial(
            runs, controller_kind="mpc", forecast_source="ensemble", plant_tariff_initial_peak_kw=peak_kw
        )
        for steps in (1, 0):
            perfect = partial(mpc, forecast_error_scale=0, forecast_perfect_steps=steps)
            yield f"initial peak {peak_kw}, {steps} perfect steps, no error", mean(perfect())
            for scale in (0.25, 1, 2, 4):
                scaled = partial(mpc, forecast_error_scale=scale, forecast_perfect_steps=steps)
                extra, demand = scaled() - perfect(), scaled("cost_demand") - perfect("cost_demand")
                error = f"MAE {scaled('horizon_mae_kw').mean():.1f} kW"
                yield f"  scale {scale}, {error}", f"{mean(extra)}, of it the peak {percent(demand, extra)}"
    mpc = partial(runs, controller_kind="mpc", forecast_source="ensemble", forecast_error_scale=1)
    lowest = partial(mpc, plant_tariff_initial_peak_kw=runs.table.plant_tariff_initial_peak_kw.min())
    for steps in (0, 1, 2, 3, 5, 8):
        perfect = lowest(forecast_error_scale=0, forecast_perfect_steps=1)
        yield f"extra cost, {steps} perfect steps", mean(lowest(forecast_perfect_steps=steps) - perfect)
    for steps in (1, 0):
        usual = partial(mpc, plant_tariff_initial_peak_kw=100, forecast_perfect_steps=steps)
        blind = runs(forecast_source="none", forecast_perfect_steps=steps)
        possible = blind - usual(forecast_error_scale=0)
        yield (
            f"no forecast, {steps} perfect steps",
            f"{mean(possible)}, won {percent(blind - usual(), possible)}",
        )
    unhedged = mpc(plant_tariff_initial_peak_kw=100, forecast_perfect_steps=0)
    yield "scenario_mpc less mpc", mean(runs(controller_kind="scenario_mpc") - unhedged)


def street_lighting(runs: Runs) -> Figures:
    for size in [{"site_synthetic_pv_kwp": kwp} for kwp in (10, 21)] if runs.is_synthetic else [{}]:
        site = partial(
            runs, controller_horizon="6h", controller_reoptimize_steps=1, controller_discard=0, **size
        )
        full = partial(site, controller_policy="full", controller_scenarios=500)
        simple = partial(
            site, controller_policy="time_independent", controller_order=1, controller_deviations=False
        )
        idle = runs(controller_kind="idle", **size)
        yield f"{size}: idle", mean(idle)
        yield "  hindsight less idle", mean(runs(controller_kind="hindsight", **size) - idle)
        yield "  full less idle", mean(full() - idle)
        for policy in ("past_order", "time_independent"):
            low = partial(simple, controller_policy=policy, controller_scenarios=500)
            yield (
                f"  {policy} 1 less full",
                f"{mean(low() - full())}, fallbacks {percent(low('fallback_rate'))}",
            )
        often = partial(simple, controller_horizon="12h")
        for steps in (6, 24):
            rarely = partial(often, controller_reoptimize_steps=steps)
            broken = percent(rarely("violation_rate") - often("violation_rate"))
            yield f"  every {steps} steps less every step", f"{mean(rarely() - often())}, violations {broken}"
        second = partial(simple, controller_order=2, controller_scenarios=126)
        never = partial(second, controller_reoptimize_steps=120)
        broken = percent(never("violation_rate") - second("violation_rate"))
        yield "  never less every step", f"{mean(never() - second())}, violations {broken}"
        all_kept = partial(simple, controller_scenarios=1000)
        for discard in (0, 43, 151, 430):
            fewer = partial(all_kept, controller_discard=discard)
            plans = f"{percent(fewer('plan_violation_rate'))} of {fewer('guaranteed_violation').mean():.1%}"
            yield f"  {discard} discards less none", f"{mean(fewer() - all_kept())}, plans broken {plans}"
        forecast_ids = partial(runs, "forecast_id", controller_kind="mpc", forecast_order=1, **size)
        rmse = {
            source: _one_step_rmse(runs, forecast_ids(forecast_source=source))
            for source in ("box_jenkins", "narx_mlp", "narx_svr")
        }
        for source, errors in rmse.items():
            yield (
                f"  RMSE, {source}",
                f"{mean(errors)}, less Box-Jenkins {mean(errors - rmse['box_jenkins'])}",
            )


def _one_step_rmse(runs: Runs, forecast_ids: pd.Series) -> pd.Series:
    scores = runs.results.sql("SELECT forecast_id, rmse_kw FROM forecast_scores WHERE lead_hours = 0")
    return forecast_ids.map(scores.set_index("forecast_id").rmse_kw)


def villa(runs: Runs) -> Figures:
    planned = partial(runs, forecast_source="gbrt", forecast_calibration="quantile_regression")
    kinds = {
        "perfect": partial(runs, forecast_source="perfect"),
        "greedy": partial(runs, controller_kind="greedy"),
        "shared": partial(planned, controller_first_step="shared"),
        "average": partial(planned, controller_first_step="average"),
    }
    for name, kind in kinds.items():
        yield f"profit, {name}", f"{mean(-kind())}, less shared {mean(kinds['shared']() - kind())}"
    lead = kinds["greedy"]() - kinds["shared"]()
    yield "shared less greedy, in the first replicate", f"{lead.iloc[0]:.2f}"
    raw = runs("crps_kw", forecast_source="gbrt", forecast_calibration="none", controller_first_step="shared")
    reference = runs("crps_kw", forecast_source="ch_peen")
    for name, crps_kw in {"gbrt": raw, "recalibrated": kinds["shared"]("crps_kw")}.items():
        yield f"CRPS skill, {name}", percent(reference - crps_kw, reference)


def campus(runs: Runs) -> Figures:
    ensemble = "ensemble" if runs.is_synthetic else "file"
    for weighting in ("equal", "level"):
        pdp = partial(
            runs, controller_kind="pdp", controller_weighting=weighting, plant_converter_losses="input"
        )
        raw = partial(pdp, forecast_source=ensemble, forecast_calibration="none", forecast_spread_scale=1)
        forecasts = {"raw": raw, "climatology": partial(pdp, forecast_source="clear_sky_climatology")}
        for calibration in ("variance_deficit", "quantile_regression", "analog"):
            forecasts[calibration] = partial(raw, forecast_calibration=calibration)
        point = raw(forecast_spread_scale=0)
        yield (
            f"{weighting}: the mean",
            f"{mean(point)}, CRPS {raw('crps_kw', forecast_spread_scale=0).mean():.3f}",
        )
        for name, forecast in forecasts.items():
            saving = percent(point - forecast(), point)
            yield f"  {name} saves", f"{saving}, CRPS {forecast('crps_kw').mean():.3f}"
        crps_kw, cost = (
            pd.concat({n: f(m) for n, f in forecasts.items()}, axis=1) for m in ("crps_kw", "cost")
        )
        yield "  rank correlation of CRPS and cost", mean(crps_kw.corrwith(cost, axis=1, method="spearman"))
        for name in ("raw", "quantile_regression"):
            curved, constant = forecasts[name](), forecasts[name](plant_converter_losses="constant")
            yield f"  a constant efficiency understates {name} by", percent(curved - constant, curved)
    sddp = runs(controller_kind="sddp")
    pdp = partial(runs, controller_weighting="equal", plant_converter_losses="constant")
    yield "pdp less sddp, on climatology", percent(pdp(forecast_source="clear_sky_climatology") - sddp, sddp)


def controllers(runs: Runs) -> Figures:
    for plant in ("household", "villa"):
        on = partial(runs, plant_kind=plant)
        idle = on(controller_kind="idle")
        possible = idle - on(controller_kind="hindsight")
        yield (
            f"{plant}: share of hindsight's saving, greedy",
            percent(idle - on(controller_kind="greedy"), possible),
        )
        planning = runs.table[(runs.table.plant_kind == plant) & runs.table.forecast_source.notna()]
        for kind in sorted(planning.controller_kind.unique()):
            usual = partial(
                on,
                controller_kind=kind,
                forecast_error_scale=1,
                forecast_spread_scale=1,
                forecast_calibration="none",
            )
            yield f"  {kind}", percent(idle - usual(), possible)
            yield "    lost at error 2", percent(usual(forecast_error_scale=2) - usual(), possible)
            for spread in (0.25, 4):
                stretched = partial(usual, forecast_spread_scale=spread)
                losses = (
                    stretched(forecast_calibration=each) - usual() for each in ("none", "variance_deficit")
                )
                yield (
                    f"    lost at spread {spread}, raw and calibrated",
                    ", ".join(percent(each, possible) for each in losses),
                )


def quickstart(runs: Runs) -> Figures:
    for scale in (0.5, 1):
        for calibration in ("none", "variance_deficit"):
            plans = partial(runs, forecast_error_scale=scale, forecast_calibration=calibration)
            for scenarios, discard in ((100, 0), (1000, 0), (1000, 40)):
                chosen = partial(plans, controller_scenarios=scenarios, controller_discard=discard)
                promise = (
                    f"{percent(chosen('plan_violation_rate'))} of {chosen('guaranteed_violation').mean():.1%}"
                )
                setting = f"error {scale}, {calibration}, N = {scenarios}, k = {discard}"
                yield setting, f"plans broken {promise}, fallbacks {percent(chosen('fallback_rate'))}"


FINDINGS = {
    "quickstart": quickstart,
    "household": household,
    "office": office,
    "street-lighting": street_lighting,
    "villa": villa,
    "campus": campus,
    "controllers": controllers,
}
