"""`Results.plot`, read back from its artists and held against pandas and SciPy."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from results import ResultsError, ResultsWarning
from tests.results.folders import grid, saved

SCALE, KIND, SIZE = "forecast_error_scale", "controller_kind", "plant_battery_capacity_kwh"
SCALES = [0.5, 1.0, 2.0]


def made_up_runs():
    """The weather of a seed moves all costs by far more than the settings do. Idle has no error scale."""
    shared = {SIZE: [5.0, 10.0], "seed": range(6)}
    forecasting = grid(**{KIND: ["mpc", "sdp"], SCALE: SCALES}, **shared)
    runs = pd.concat([grid(**{KIND: ["idle"]}, **shared), forecasting], ignore_index=True)
    random = np.random.default_rng(0)
    saving = runs[KIND].map({"idle": 0, "mpc": 4, "sdp": 5}) * runs[SIZE] / 5 - runs[SCALE].fillna(0)
    cost = random.normal(100, 30, 6)[runs["seed"]] - saving + random.normal(0, 0.3, len(runs))
    return runs.assign(cost=cost, violation_rate=0.2 - 0.05 * runs[SCALE].fillna(0), site_days=7)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("plot"), made_up_runs(), currency="EUR")


def by_seed(runs, column, **chosen):
    """(values of the column, seeds)"""
    runs = runs[(runs[list(chosen)] == pd.Series(chosen)).all(axis=1)] if chosen else runs
    return runs.pivot_table("cost", column, "seed").to_numpy()


def half_width(values):
    return stats.sem(values, axis=-1) * stats.t.ppf(0.975, values.shape[-1] - 1)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def band(collection):
    corners = pd.DataFrame(collection.get_paths()[0].vertices, columns=["x", "y"]).groupby("x")["y"]
    return np.array([corners.min(), corners.max()])


def ends_of(bars):
    return np.transpose(np.array([each for each in bars.get_segments() if len(each)])[..., 1])


def about(middle, reach):
    return pytest.approx(np.array([middle - reach, middle + reach]))


def caption(axes):
    return " ".join(axes.get_title().split())


def test_curves_are_means_with_the_intervals_of_paired_differences(study):
    figure, runs = study.plot("forecast.error_scale"), made_up_runs()
    [axes] = figure.axes
    idle = by_seed(runs, KIND, controller_kind="idle")
    assert legend(figure) == ["idle", "mpc", "sdp"]
    assert axes.lines[0].get_ydata() == pytest.approx([idle.mean()] * 2)
    for kind, line, shaded in zip(["mpc", "sdp"], axes.lines[1:], axes.collections, strict=True):
        own = by_seed(runs, SCALE, controller_kind=kind)
        assert line.get_xydata() == pytest.approx(np.column_stack([SCALES, own.mean(axis=1)]))
        assert band(shaded) == about(own.mean(axis=1), half_width(own - idle))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Error scale", "Cost (EUR per 7 days)")
    assert caption(axes) == (
        "Averaged over battery capacity, where it applies. "
        "Means of 6 seeds, with 95% intervals of the paired difference from idle."
    )


def test_one_line_is_paired_with_its_first_point(study):
    [axes] = study.plot(SCALE, where={"controller.kind": "sdp", SIZE: 10}).axes
    own = by_seed(made_up_runs(), SCALE, **{KIND: "sdp", SIZE: 10})
    assert band(axes.collections[0]) == about(own.mean(axis=1), half_width(own - own[0]))
    assert caption(axes).startswith(
        "With sdp and battery capacity 10 kWh. "
        "Means of 6 seeds, with 95% intervals of the paired difference from error scale 0.5"
    )


def test_names_get_points_and_a_baseline_gives_differences(study):
    figure, runs = study.plot(KIND, hue="plant.battery.capacity_kwh", baseline={KIND: "idle"}), made_up_runs()
    [axes] = figure.axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["idle", "mpc", "sdp"]
    assert legend(figure) == ["battery capacity 5 kWh", "battery capacity 10 kWh"]
    for size, line, bars in zip([5, 10], axes.lines[:2], axes.collections, strict=True):
        own = by_seed(runs, KIND, **{SIZE: size})
        gaps = own - own[0]
        assert line.get_ydata() == pytest.approx(gaps.mean(axis=1))
        assert ends_of(bars) == about(gaps.mean(axis=1), half_width(gaps))
    assert "minus that of idle" in axes.get_ylabel()


def test_a_negative_difference_in_a_share_is_in_view(study):
    [axes] = study.plot(SCALE, "violation_rate", baseline={SCALE: 1}, where={KIND: "mpc"}).axes
    assert axes.lines[0].get_ydata() == pytest.approx([0.025, 0, -0.05])
    assert axes.get_ylim()[0] < -0.05


def test_each_replicate_can_be_a_point(study):
    runs = made_up_runs()
    mpc, idle = (by_seed(runs, KIND, controller_kind=kind)[0] for kind in ("mpc", "idle"))
    assert study.plot("seed").axes[0].lines[1].get_ydata() == pytest.approx(mpc)
    assert study.plot("seed", baseline={KIND: "idle"}).axes[0].lines[0].get_ydata() == pytest.approx(
        mpc - idle
    )


def fleet(folder, count, seeds):
    runs = grid(
        site_name=[f"home {place:04}" for place in range(count)], **{KIND: ["idle", "mpc"]}, seed=range(seeds)
    )
    runs = runs.assign(cost=np.random.default_rng(1).normal(50, 10, len(runs)))
    axes = {"site.name": ["site_name"], "controller.kind": [KIND]}
    costs = runs.pivot_table("cost", [KIND, "site_name"], "seed")
    return saved(folder, runs, axes, roles={"site.name": "replicate"}), costs.loc["idle"], costs.loc["mpc"]


def test_a_fleets_intervals_are_over_its_sites_and_a_sites_over_its_seeds(tmp_path):
    found, idle, mpc = fleet(tmp_path, 17, seeds=3)
    gaps = (mpc - idle).to_numpy()
    [axes] = found.plot(KIND).axes
    assert ends_of(axes.collections[0])[:, -1] == about(mpc.mean(axis=None), half_width(gaps.mean(axis=1)))
    assert "17 sites" in caption(axes)

    [axes] = found.plot("site.name", baseline={KIND: "idle"}).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == list(mpc.index)
    assert ends_of(axes.collections[0]) == about(gaps.mean(axis=1), half_width(gaps))


def test_a_thousand_sites_are_ranked_and_not_named(tmp_path):
    found, idle, mpc = fleet(tmp_path, 1000, seeds=2)
    [axes] = found.plot("site_name", baseline={KIND: "idle"}).axes
    ranks, values = axes.lines[0].get_data()
    assert values[np.argsort(ranks)] == pytest.approx(np.sort((mpc - idle).mean(axis=1)))
    assert axes.get_xlabel().startswith("1,000 sites")
    with pytest.raises(ResultsError, match="1,000 lines"):
        found.plot(KIND, hue="site_name")


def test_a_failed_run_takes_its_seed_from_the_points_beside_it(tmp_path):
    runs = made_up_runs().query(f"{SIZE} == 5")
    broken = (runs[KIND] == "sdp") & (runs[SCALE] == 2) & (runs["seed"] == 0)
    failing = runs.assign(status=np.where(broken, "failed", "ok"), cost=runs["cost"].mask(broken))
    with pytest.warns(ResultsWarning) as told:
        [axes] = saved(tmp_path, failing).plot(SCALE).axes
    kept = by_seed(runs, SCALE, controller_kind="mpc")[:, 1:]
    assert axes.lines[1].get_ydata() == pytest.approx(kept.mean(axis=1))
    assert "1 runs failed" in str(told[0].message)
    assert told[0].filename == __file__
    assert "of 5 seeds" in caption(axes)


def test_a_key_that_moves_with_x_is_named_and_an_unset_key_is_a_level(tmp_path):
    cases = pd.DataFrame({SIZE: [5.0, 10.0, np.nan], "plant_battery_charge_kw": [2.0, 4.0, 4.0]})
    runs = cases.merge(grid(seed=range(3)), how="cross").assign(cost=np.arange(9.0) ** 2)
    figure = saved(tmp_path, runs, {"cases": list(cases)}).plot(SIZE)
    assert caption(figure.axes[0]).startswith("The points also differ in battery charge.")
    assert legend(figure)[0] == "battery capacity not set"


def test_many_windows_stay_in_the_order_of_time(tmp_path):
    runs = grid(site_start=pd.date_range("2024-01-01", periods=52, freq="7D").date)
    runs = runs.assign(cost=np.cos(np.arange(52)))
    [axes] = saved(tmp_path, runs, roles={"site.start": "replicate"}).plot("site.start").axes
    assert axes.lines[0].get_xydata() == pytest.approx(np.column_stack([range(52), runs["cost"]]))
    assert axes.get_xticklabels()[2].get_text() == "2024-01-15"


def test_one_replicate_has_no_intervals(tmp_path):
    with pytest.warns(ResultsWarning, match="single replicate"):
        [axes] = saved(tmp_path, made_up_runs().query("seed == 0")).plot(KIND).axes
    assert "no intervals" in caption(axes)


def test_it_draws_into_given_axes_and_nowhere_else(study):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert study.plot(SCALE, ax=right) is right
    assert (len(left.lines), len(right.lines), figure.legends) == (0, 3, [])
    assert [text.get_text() for text in right.get_legend().get_texts()] == ["idle", "mpc", "sdp"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "forecast.eror_scale"}, f"did you mean {SCALE}"),
        ({"x": "sead"}, "did you mean seed"),
        ({"x": SCALE, "y": "cots"}, "did you mean cost"),
        ({"x": SCALE, "hue": "controler"}, f"did you mean {KIND}"),
        ({"x": SCALE, "where": {KIND: "mcp"}}, "choose from idle, mpc, sdp"),
        (
            {"x": SCALE, "where": {KIND: "idle"}},
            f"no successful run of those chosen has both {SCALE} and cost",
        ),
        ({"x": SCALE, "y": SCALE}, "choose a measure"),
        ({"x": SCALE, "y": ["cost"]}, "y takes the name of one"),
        ({"x": SCALE, "ax": np.zeros(2)}, "ax takes one pair"),
    ],
)
def test_bad_arguments_get_their_cure(study, arguments, message):
    with pytest.raises(ResultsError, match=message):
        study.plot(**arguments)


def test_it_leaves_the_users_style_alone(study):
    with matplotlib.rc_context({"font.size": 17}):
        before = dict(matplotlib.rcParams.items())
        study.plot(SCALE)
        assert dict(matplotlib.rcParams.items()) == before


def test_the_figure_has_no_window_and_can_be_saved(study, tmp_path):
    figure = study.plot(SCALE)
    figure.savefig(tmp_path / "cost.pdf")
    assert figure.canvas.manager is None
    assert (tmp_path / "cost.pdf").read_bytes().startswith(b"%PDF")
