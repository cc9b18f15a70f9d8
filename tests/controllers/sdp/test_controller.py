import functools

import numpy as np
import pytest

from controllers.hindsight import Hindsight
from controllers.law import read_only
from controllers.mpc import Mpc
from controllers.sdp import chain_kernels, kernels, residual
from controllers.sdp.controller import Sdp, SdpPolicy
from controllers.solvers.grid import reference
from controllers.solvers.grid.program import Program
from forecasts.forecast import Issue, NetEnsemble
from forecasts.scenarios.copula import ExponentialCopula
from forecasts.sources.perfect import Perfect
from plants import State, Storage
from plants.accounts.settlement import Settlement
from plants.household import Household
from tests.controllers.enumeration import (
    lossy_plant,
    setting_of,
    site_with,
    step_once,
    whole_number_plant,
    wild_prices,
)
from tests.rigs import run_once, synthetic_site


def autoregressive(tau, sigma_kw, members=4000):
    deviations = np.random.default_rng(0).normal(size=(members, len(sigma_kw))) * sigma_kw
    for step in range(1, len(sigma_kw)):
        deviations[:, step] += tau * deviations[:, step - 1]
    return 3 * np.sin(np.arange(len(sigma_kw))) + deviations


@pytest.mark.parametrize("tau", [0.0, 0.6, 0.95])
def test_fit_recovers_tau_and_sigma(tau):
    sigma_kw = np.linspace(0.1, 0.8, 30)
    members = autoregressive(tau, sigma_kw)
    fitted = residual.fit(members, per_step=True)
    assert fitted.tau == pytest.approx(tau, abs=0.01)
    assert fitted.sigma_kw == pytest.approx(sigma_kw, rel=0.04)
    constant_kw = residual.fit(members, per_step=False).sigma_kw[1:]
    assert constant_kw == pytest.approx(np.sqrt(np.mean(sigma_kw[1:] ** 2)), rel=0.01)


def test_a_given_tau_is_kept_and_sigma_takes_up_the_rest():
    fitted = residual.fit(autoregressive(0.8, np.ones(40)), per_step=True, tau=0.0)
    assert fitted.tau == 0
    assert fitted.sigma_kw[-1] == pytest.approx(1 / np.sqrt(1 - 0.8**2), rel=0.04)


def test_quantiles_take_their_persistence_from_the_copula():
    quantiles = np.sort(autoregressive(0.0, np.ones(48), members=99), axis=0)
    ensemble = NetEnsemble(quantiles, np.full(48, -np.inf), np.full(48, np.inf))
    issue = Issue(0, 0, ensemble, 0, ExponentialCopula(0.5), paths=False)
    chain = SdpPolicy(Sdp(), setting_of(Storage(), 48)).chain(issue)
    assert chain[:, residual.TAU] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("tau", [np.nan, 0.3])
@pytest.mark.parametrize("per_step", [True, False])
@pytest.mark.parametrize(("members", "steps"), [(50, 12), (1, 12), (50, 1)])
def test_the_kernel_fits_the_same_chain(members, steps, per_step, tau):
    paths = read_only(autoregressive(0.7, np.linspace(0.1, 0.8, steps), members))
    problem = paths, read_only(paths.mean(axis=0)), per_step, tau, 9
    np.testing.assert_allclose(chain_kernels.chain(*problem), residual.chain(*problem), rtol=1e-12)


@pytest.mark.parametrize("chances", [chain_kernels.chances, residual.chances])
def test_transitions_have_the_moments_of_the_normal_step(chances):
    sigma, centres = np.array([0.0, 2.0, 3.0]), np.tile([-4.0, 17.3, 20.0, 22.5, 50.0], (3, 1))
    rows, level = [np.array([0.0, 1.0, each, 1.0]) for each in sigma], np.arange(41)
    weights = np.array([[chances(row, centre - 20, 41) for centre in centres[0]] for row in rows])
    assert weights.min() >= -1e-15
    assert weights.sum(axis=2) == pytest.approx(1)
    inner, inner_centres = weights[:, 1:4], centres[:, 1:4]
    assert inner @ level == pytest.approx(inner_centres)
    added_variance = inner @ level**2 - inner_centres**2 - sigma[:, None] ** 2
    assert ((added_variance > -1e-9) & (added_variance <= 1 / 3 + 1e-6)).all()
    assert weights[2, 0, 0] == pytest.approx(0.5662, abs=1e-4)  # Φ(0.5 / 3): the outer level takes the tail


@pytest.mark.parametrize("seed", range(6))
def test_cost_to_go_equals_a_search_of_the_whole_tree(seed):
    rng = np.random.default_rng(seed)
    plant, prices = whole_number_plant(rng), wild_prices(rng, 4)
    net_kw, transitions = rng.integers(-3, 4, (3, 4)).astype(float), rng.dirichlet(np.ones(3), (4, 3))

    @functools.cache
    def least(step, stored_kwh, node):
        if step == 4:
            return -0.1 * stored_kwh
        totals = []
        for battery_kw in range(-3, 4):
            state = step_once(plant, State(stored_kwh), battery_kw, net_kw[node, step])
            price = prices["buy_price" if state.grid_kw > 0 else "sell_price"][step]
            later = [least(step + 1, state.stored_kwh, following) for following in range(3)]
            wear = plant.battery.wear_per_kwh * max(state.battery_kw, 0)
            totals.append(price * state.grid_kw + wear + transitions[step, node] @ later)
        return min(totals)

    program = Program(setting_of(plant, 4, **prices), 5, "reference")
    problem = (
        program.model,
        program.lattice,
        program.stages(0, net_kw),
        program.terminal(3, Settlement(0.0, 0.1, 0.1)),
    )
    expected = [[least(0, float(stored_kwh), node) for stored_kwh in range(5)] for node in range(3)]
    np.testing.assert_allclose(reference.sweep(*problem, np.empty(0), transitions[:-1]), expected, atol=1e-9)


@pytest.mark.parametrize("tau", [0.0, 0.6, 1.0])
@pytest.mark.parametrize("errors", [3, 4, 10, 41])
@pytest.mark.parametrize("levels", [7, 101, 110])
def test_kernel_gives_the_reference_expectation(levels, errors, tau):
    rng, steps = np.random.default_rng([levels, errors]), 5
    program = Program(setting_of(lossy_plant(rng), steps), levels, "fast")
    spacing_kw, sigma_cells = rng.uniform(0.1, 0.3, steps), rng.permutation([0, 0.3, 1, 4, 30])
    chain = np.column_stack([np.zeros(steps), spacing_kw, sigma_cells, np.full(steps, tau)])
    stages = program.stages(0, rng.normal(0, 2, (errors, steps)))
    if errors == 4:
        stages = stages._replace(required_kwh=rng.uniform(0, 2, (steps, errors)))
    problem, terminal = (
        (program.model, program.lattice, stages),
        program.terminal(errors, Settlement(2.5, 0.2, 0.1)),
    )
    ours, expected = np.empty((2, 3, errors, levels))
    kernels.sweep(*problem, chain, terminal, ours)
    reference.sweep(*problem, terminal, expected, residual.transitions_along(chain, errors))
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("measured", [0, 1, 3])
def test_a_certain_forecast_gives_the_linear_program_s_optimum(measured):
    rng = np.random.default_rng(0)
    buy = rng.uniform(0.1, 0.4, 24)
    site = site_with(rng.integers(-6, 7, 24) / 2, buy_price=buy, sell_price=buy / 2)
    plant = Storage(battery={"charge_kw": 2.5, "wear_per_kwh": 0.02})
    cost = run_once(site, plant, Sdp(), source=Perfect(), perfect_steps=measured).totals["cost"]
    assert cost == pytest.approx(run_once(site, plant, Hindsight()).totals["cost"], abs=1e-6)


@pytest.mark.parametrize("measured", [0, 1, 3])
def test_both_solvers_run_alike(measured):
    plant = Household(reserve_hours=1)
    site, keys = synthetic_site(plant, step="1h", days=1), {"charge_levels": 21, "error_levels": 9}
    fast, reference = (
        run_once(site, plant, Sdp(solver=solver, **keys), perfect_steps=measured).steps["battery_kw"]
        for solver in ("fast", "reference")
    )
    np.testing.assert_allclose(fast, reference, atol=1e-7)


def test_it_beats_deterministic_mpc_on_the_household():
    plant, site = Household(), synthetic_site(Household(), days=20)
    sdp, mpc = (run_once(site, plant, kind(terminal_value=0.2015), perfect_steps=1) for kind in (Sdp, Mpc))
    assert sdp.totals["cost"] < mpc.totals["cost"]
