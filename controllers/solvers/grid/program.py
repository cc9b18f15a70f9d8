"""One run's dynamic program: its plant, prices and grid, and the solver that was asked for."""

import numpy as np

from controllers.controller import Setting, Solver
from controllers.solvers.grid import choice_kernels, kernels, reference
from controllers.solvers.grid.law import terminal_values
from controllers.solvers.grid.problem import Stages, lattice_of, price_table
from controllers.solvers.storage_model import storage_model
from plants.accounts.settlement import Settlement
from plants.parameters import Array

CERTAIN = np.ones(1)
"""The weights of a net load that is known."""


class Program:
    def __init__(self, setting: Setting, levels: int, solver: Solver, keep_limits: bool = True) -> None:
        self.setting = setting
        self.model = storage_model(setting, keep_limits)
        self.lattice = lattice_of(self.model, levels)
        self.prices = price_table(setting)
        self.recursion = kernels.sweep if solver == "fast" else reference.sweep
        self._best_power = choice_kernels.best_power if solver == "fast" else reference.best_power

    def terminal(self, paths: int, settlement: Settlement) -> Array:
        """The cost-to-go at the end of a plan, shaped (paths, levels)."""
        return terminal_values(self.lattice.levels_kwh, paths, settlement)

    def stages(self, first: int, net_kw: Array) -> Stages:
        """The steps from `first` on, for net loads shaped (paths, steps)."""
        return Stages(np.array(net_kw.T, order="C"), self.prices[first : first + net_kw.shape[1]])

    def sweep(self, stages: Stages, terminal: Array, kept: int) -> tuple[Array, Array]:
        """The cost-to-go before the first step, and after each of the first `kept`."""
        tables = np.empty((min(kept, len(stages.net_kw)), *terminal.shape))
        return self.recursion(self.model, self.lattice, stages, terminal, tables), tables

    def best_power(self, step: int, stored_kwh: float, after: Array, net_kw: Array, weights: Array) -> float:
        """The power to apply, given the cost-to-go after the step and its ascending net loads."""
        levels_kwh, prices = self.lattice.levels_kwh, self.prices[step]
        return self._best_power(self.model, levels_kwh, after, net_kw, weights, prices, stored_kwh)
