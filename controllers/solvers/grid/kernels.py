"""The Bellman recursion of `reference`, compiled. `step_kernels` has its single step."""

import numpy as np

from controllers.solvers.grid.problem import Lattice, Stages
from controllers.solvers.grid.step_kernels import step_back, workspace_of
from controllers.solvers.grid.value_kernels import add_shortfall, laid_out, read_out
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array


@compiled
def sweep(model: StorageModel, lattice: Lattice, stages: Stages, terminal: Array, tables: Array) -> Array:
    """As `reference.sweep`."""
    work, paths = workspace_of(model, lattice), len(terminal)
    layout = work.layout
    after, before = laid_out(layout, terminal), laid_out(layout, terminal)
    for step in range(len(stages.net_kw) - 1, -1, -1):
        if stages.required_kwh.size:
            add_shortfall(layout, after, lattice.levels_kwh, stages.required_kwh[step], model.reserve_price)
        if step < len(tables):
            read_out(layout, after, paths, tables[step])
        step_back(model, work, stages.net_kw[step], stages.prices[step], after, before)
        after, before = before, after
    values = np.empty(terminal.shape)
    read_out(layout, after, paths, values)
    return values
