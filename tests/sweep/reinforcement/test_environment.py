import warnings
from datetime import date

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import sweep
from sweep.engine import nodes
from sweep.reinforcement import episodes

SITE = {"step": "1h", "start": "2025-04-30", "days": 2, "history_days": 3}
BATTERY = {"capacity_kwh": 8, "charge_kw": 2, "discharge_kw": 4, "charge_efficiency": 0.9}
STUDY = {
    "site": SITE,
    "plant": {"battery": BATTERY, "tariff": {"buy": {"00:00": 0.1, "17:00": 0.5}}},
    "controller": {"horizon": "3h"},
}
REPLICATED = STUDY | {"sweep": {"seed": [3, 4], "window": {"count": 2}}}
PARTS = """
from dataclasses import dataclass, replace

import numpy as np

from controllers import Agent, Controller, Decision
from plants import State, Storage
from plants.plant import Accounts

class Erratic(Agent):
    '''Its action depends on every number that it observes.'''

    def act(self, observation):
        return 1.2 * np.sin(observation.astype(float).sum() * np.arange(7, 11 if self.machines else 8))

class Blind(Erratic):
    uses_forecast = False
    hold: str = "grid"

@dataclass(frozen=True, slots=True)
class Counted(State):
    throughput_kwh: float = 0.0

class Ageing(Storage):
    def initial_state(self):
        return Counted(self.battery.initial_kwh)

    def step(self, state, decision, now):
        after = super().step(state, decision, now)
        flows = after.stored_kwh, after.peak_kw, after.battery_kw, after.grid_kw, after.curtailed_kw
        return Counted(*flows, state.throughput_kwh + abs(after.battery_kw) * now.hours)

    def accounts(self, period, states):
        shared = super().accounts(period, states)
        fee = 0.01 * states["throughput_kwh"][-1]
        cost = shared.steps["cost"] + fee * (np.arange(period.calendar.steps) == period.calendar.steps - 1)
        return Accounts(shared.totals | {"cost": shared.totals["cost"] + fee}, shared.steps | {"cost": cost})

class Witness(Controller):
    horizon: str = "3h"

    def decide(self, seen):
        print(*seen.forecast.mean, *seen.forecast.members.std(axis=0))
        return Decision(battery_kw=0.0)

class Lawless(Storage):
    def step(self, state, decision, now):
        return replace(state, battery_kw=-1.0, grid_kw=1.0)
"""

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "parts.py").write_text(PARTS)
    return tmp_path


def play(env, act, **options):
    """An episode's observations, its rewards and its last info."""
    observations, rewards, terminated = [env.reset(options=options)[0]], [], False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(act(observations[-1]))
        assert observation in env.observation_space and not truncated
        observations.append(observation)
        rewards.append(reward)
    return pd.DataFrame(observations, columns=env.unwrapped.observation_names), rewards, info


@pytest.mark.parametrize("overrides", [{}, {"plant.kind": "office", "controller.machines": True}])
def test_it_passes_the_checker_with_no_warning(overrides):
    env = sweep.environment(REPLICATED, overrides=overrides)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)


def test_a_policy_that_is_trained_in_it_costs_the_same_in_a_sweep(folder):
    study = REPLICATED | {"sweep": {"seed": [3, 4], "controller.kind": ["idle", "mpc"]}}
    env, random = sweep.environment(study), np.random.default_rng(0)

    def costs(weights):
        return [-sum(play(env, lambda seen: np.tanh(weights @ seen), **each)[1]) for each in env.episodes]

    weights = np.zeros(env.observation_space.shape)
    untrained = best = costs(weights)
    for change in random.normal(0, 0.1, (25, len(weights))):
        if sum(tried := costs(weights + change)) < sum(best):
            weights, best = weights + change, tried
    (folder / "trained.py").write_text(
        "import numpy as np\nfrom controllers import Agent\nclass Trained(Agent):\n"
        f"    def act(self, observation): return np.tanh(np.array({weights.tolist()}) @ observation)"
    )
    kinds = {"controller.kind": ["idle", "trained.py:Trained"]}
    runs = sweep.run(study, "out", workers=0, overrides=kinds).runs
    cost = runs.pivot(index="seed", columns="controller_kind", values="cost")
    assert list(cost["trained.py:Trained"]) == pytest.approx(best, rel=1e-14)
    assert list(cost["idle"]) == pytest.approx(untrained, rel=1e-14) and sum(best) < sum(untrained)


@pytest.mark.parametrize(
    "overrides",
    [
        {
            "plant.battery": {"wear_per_kwh": 0.03, "settle": True},
            "plant.tariff.demand_charge_per_kw": 2,
            "plant.tariff.initial_peak_kw": 0.5,
            "plant.tariff.demand_charges": [{"per_kw": 3, "every": "month", "hours": "16:00-21:00"}],
        },
        {
            "plant.battery": {"grid_charging": False, "grid_export": False},
            "plant.grid": {"curtail_at_negative_price": True, "export_limit_kw": 1},
            "plant.tariff.sell": {"00:00": 0.05, "12:00": -0.02},
            "forecast.perfect_steps": 1,
        },
        {"plant.converter": {"losses": "ac", "rated_kw": 3, "idle_loss": 0.01}, "controller.hold": "grid"},
        {"plant.kind": "office"},
        {"plant.kind": "office", "controller.machines": True},
        {"plant.kind": "parts.py:Ageing"},
        {"plant.battery.capacity_kwh": 0},
    ],
    ids=["charges", "rules", "converter", "thermostat", "machines", "own plant", "no battery"],
)
def test_each_reward_is_minus_the_cost_of_that_step_in_a_run(overrides):
    env = sweep.environment(STUDY, overrides=overrides)
    phases = np.arange(7, 7 + len(env.action_names))
    _, rewards, info = play(env, lambda seen: 1.2 * np.sin(seen.astype(float).sum() * phases))
    run = sweep.simulate(STUDY, overrides=overrides | {"controller.kind": "parts.py:Erratic"})
    np.testing.assert_allclose(rewards, -run.steps.cost, atol=1e-9)
    assert sum(rewards) == pytest.approx(-run.totals["cost"], rel=1e-14)
    assert info["totals"]["cost"] == run.totals["cost"]


def test_an_observation_holds_what_its_names_say():
    charge = {"plant.tariff.demand_charges": [{"per_kw": 3, "every": "period", "hours": "16:00-21:00"}]}
    overrides = charge | {"forecast.error_scale": 0, "plant.kind": "parts.py:Ageing"}
    seen, _, _ = play(
        sweep.environment(STUDY, overrides=overrides), lambda o: 1.2 * np.sin(7 * o.sum(dtype=float))
    )
    steps = sweep.simulate(STUDY, overrides=overrides | {"controller.kind": "parts.py:Erratic"}).steps
    net, hour, step = (steps.load_kw - steps.pv_kw) / 4, np.arange(49) % 24, np.arange(49)
    counts = (hour[:48] >= 16) & (hour[:48] < 21)
    after = {
        "state_of_charge": steps.stored_kwh / 8,
        "last_net": net,
        "last_battery": steps.battery_kw / 4,
        "last_grid": steps.grid_kw / 4,
        "peak_0": (steps.grid_kw * counts).clip(0).cummax() / 4,
        "throughput_kwh": steps.battery_kw.abs().cumsum(),
    }
    always = {"capacity_hours": np.full(49, 2), "period_left": 1 - step / 48}
    always["horizon_left"] = [1] * 46 + [2 / 3, 1 / 3, 0]
    for name, turn in {
        "day": hour / 24,
        "week": (2 + step // 24) / 7,
        "year": (119 + step // 24) / 366,
    }.items():
        always |= {f"{name}_sin": np.sin(2 * np.pi * turn), f"{name}_cos": np.cos(2 * np.pi * turn)}
    ahead = {"buy_price": steps.buy_price, "sell_price": steps.sell_price, "peak_0_counts": counts}
    for name, values in (ahead | {"forecast_mean": net, "forecast_std": 0 * net}).items():
        always |= {f"{name}[{lead}]": [*values[lead:], *[0] * (lead + 1)] for lead in range(3)}
    assert set(seen) == after.keys() | always.keys()
    for name in seen:
        found, expected = (seen[name][1:], after[name]) if name in after else (seen[name], always[name])
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6, err_msg=name)


def test_the_forecast_is_the_one_that_any_controller_gets(capsys):
    measured = {"forecast.perfect_steps": 1}
    seen = play(sweep.environment(STUDY, overrides=measured), lambda _: 0)[0].filter(like="forecast")
    sweep.simulate(STUDY, overrides=measured | {"controller.kind": "parts.py:Witness"})
    witnessed_kw = np.loadtxt(capsys.readouterr().out.splitlines()[:46])
    np.testing.assert_allclose(4 * seen[:46], witnessed_kw, atol=1e-6)
    assert witnessed_kw[:, -1].min() > 0


def test_the_layout_that_trained_policies_depend_on_stays():
    env = sweep.environment(STUDY, overrides={"plant.kind": "office", "controller.horizon": "1h"})
    assert " ".join(env.observation_names) == (
        "state_of_charge capacity_hours last_net last_battery last_grid peak_0 building_c chp_kw boiler_kw "
        "chiller_kw day_sin day_cos week_sin week_cos year_sin year_cos period_left horizon_left buy_price[0] "
        "sell_price[0] peak_0_counts[0] temperature_c[0] forecast_mean[0] forecast_std[0]"
    )


def test_actions_are_shares_of_the_largest_powers():
    env = sweep.environment(STUDY, overrides={"plant.kind": "office", "controller.machines": True})
    assert env.action_names == ["battery", "chp", "boiler", "cooling"]
    env.reset()
    seen = dict(zip(env.observation_names, env.step([-0.25, 0, -1, 7])[0], strict=True))
    found = [seen[name] for name in ("last_battery", "chp_kw", "boiler_kw", "chiller_kw")]
    assert found == [-0.25, 199 / 2, 0, 440 / 2.5]
    balancing = play(sweep.environment(STUDY, overrides={"controller.hold": "grid"}), lambda _: 0)[2]
    greedy = sweep.simulate(STUDY, overrides={"controller.kind": "greedy"})
    assert balancing["totals"]["cost"] == pytest.approx(greedy.totals["cost"])


def test_no_observation_tells_of_a_load_before_it_is_measured(folder):
    def observed(last_day_kw):
        times = pd.date_range("2025-04-27", periods=120, freq="h", tz="UTC")
        load = np.r_[1 + np.sin(np.arange(96)) ** 2, [last_day_kw] * 24]
        pd.DataFrame({"time": times, "load": load, "pv": 0.5}).to_csv(f"{last_day_kw}.csv", index=False)
        series = {
            name: {"file": f"{last_day_kw}.csv", "column": name, "unit": "kW"} for name in ("load", "pv")
        }
        study = STUDY | {"site": SITE | series, "forecast": {"source": "persistence"}}
        return play(sweep.environment(study), lambda _: 0.1)[0]

    differs = (observed(1) != observed(9)).any(axis="columns")
    assert differs.idxmax() == 25


def test_the_study_s_own_agent_sets_the_observation_and_the_action():
    env = sweep.environment(STUDY, overrides={"controller.kind": "parts.py:Blind"})
    assert env.action_names == ["grid"] and env.observation_names[-1] == "sell_price[2]"


def test_episodes_are_drawn_by_the_seed_or_chosen_and_their_forecasts_are_made_once(monkeypatch):
    issued, issue = [], nodes.issue_forecasts
    monkeypatch.setattr(nodes, "issue_forecasts", lambda *given: issued.append(1) or issue(*given))
    env = sweep.environment(REPLICATED)

    def drawn(seed, **options):
        env.reset(seed=seed)
        return [tuple(env.reset(options=options)[1].values()) for _ in range(30)]

    assert drawn(1) == drawn(1) != drawn(2)
    assert set(drawn(1)) == {(day, seed) for day in ("2025-04-30", "2025-05-02") for seed in (3, 4)}
    assert set(drawn(1, **{"site.start": date(2025, 5, 2)})) == {("2025-05-02", 3), ("2025-05-02", 4)}
    assert len(issued) == 4
    kept = [env.reset(options=each)[0] for each in env.episodes]
    monkeypatch.setattr(episodes, "KEPT_BYTES", 0)
    env = sweep.environment(REPLICATED)
    np.testing.assert_array_equal([env.reset(options=each)[0] for each in env.episodes * 2], kept * 2)
    assert len(issued) == 4 + 8


def test_a_fleet_s_sites_are_episodes_if_they_are_observed_alike(folder):
    (folder / "sites.csv").write_text(
        "site,plant.battery.capacity_kwh,site.step\na,4,1h\nb,12,1h\nc,4,30min\n"
    )
    fleet = {"site": {key: SITE[key] for key in SITE.keys() - {"step"}}, "fleet": {"file": "sites.csv"}}
    env = sweep.environment(STUDY | fleet)
    assert [each["site.name"] for each in env.episodes] == ["a", "b", "c"]
    assert [env.reset(options={"site.name": name})[0][1] for name in "ab"] == [1, 3]
    with pytest.raises(sweep.StudyError, match=r"'c'.* has other observations or actions than the first"):
        env.reset(options={"site.name": "c"})


def test_it_works_in_a_vector_and_under_wrappers():
    env = sweep.environment(REPLICATED)
    cost = {str(each): play(env, lambda _: 0.5, **each)[2]["totals"]["cost"] for each in env.episodes}
    vector = gymnasium.make_vec(env.spec, 2, wrappers=[gymnasium.wrappers.NormalizeObservation])
    vector = gymnasium.wrappers.vector.RecordEpisodeStatistics(vector)
    _, info = vector.reset(seed=0)
    for _ in range(2):
        labels = [{"site.start": info["site.start"][n], "seed": int(info["seed"][n])} for n in range(2)]
        for _ in range(48):
            *_, info = vector.step(np.full((2, 1), 0.5))
        assert list(-info["episode"]["r"]) == pytest.approx([cost[str(label)] for label in labels])
        *_, info = vector.step(np.zeros((2, 1)))  # this one resets


def test_mistakes_are_told_with_their_cure():
    for overrides, message in [
        ({"plant.battery.soc_min": [0, 0.1]}, r"it sweeps plant\.battery\.soc_min, so add overrides"),
        ({"controller.machines": True}, "only the office has machines"),
        ({"controller.horizon": "90min"}, "no whole number of 60-minute steps"),
        ({"controller.scenarios": 5}, "no run uses it"),
    ]:
        with pytest.raises(sweep.StudyError, match=message):
            sweep.environment(STUDY, overrides=overrides)
    env = sweep.environment(STUDY)
    for options, message in [
        ({"window": 1}, r"choose by site\.start, seed"),
        ({"seed": 9}, "no episode has"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.reset(options=options)
    env.reset()
    for action in ([0, 0], np.nan, None, "up"):
        with pytest.raises(ValueError, match=r"is not an action; give \[battery\]"):
            env.step(action)
    play(env, lambda _: 0)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    lawless = {"plant.kind": "parts.py:Lawless", "plant.battery.grid_charging": False}
    with pytest.raises(ValueError, match=r"Lawless's step ignores plant\.battery\.grid_charging"):
        play(sweep.environment(STUDY, overrides=lawless), lambda _: 0)


def test_an_agent_among_swept_controllers_gives_its_keys():
    def among(*kinds):
        return sweep.environment(STUDY | {"sweep": {"controller.kind": list(kinds)}})

    assert among("idle", "parts.py:Blind").action_names == ["grid"]
    with pytest.raises(sweep.StudyError, match=r"it sweeps controller\.kind, so add overrides"):
        among("parts.py:Erratic", "parts.py:Blind")
