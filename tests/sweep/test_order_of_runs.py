"""No run leaves anything behind that changes another, whatever its controller, source or calibration."""

import random
from dataclasses import replace

import pandas as pd
import pytest

import results
from controllers.registry import CONTROLLERS
from forecasts.registry import CALIBRATIONS, SOURCES
from sweep.api import carry_out, plan_of

SMALL = {"forecast.trees": 3, "forecast.members": 12, "controller.scenarios": 6, "controller.horizon": "4h"}
STUDY = {
    "site": {"step": "1h", "days": 1, "history_days": 35},
    "plant": {"kind": "villa", "battery": {"settle": True}},
    "sweep": {
        "case": [
            {"controller.kind": list(CONTROLLERS), "forecast.error_scale": [1, 2]},
            {"controller.kind": ["mpc", "hindsight"], "controller.solver": "reference"},
            {
                "controller.kind": "scenario_mpc",
                "forecast.source": [name for name in SOURCES if name != "file"],
                "forecast.calibration": list(CALIBRATIONS),
            },
        ]
    },
}


def outcomes(plan, folder):
    carry_out(plan, folder, workers=0, address=None, progress=False)
    runs = results.load(folder).runs.set_index("run_id").sort_index()
    return runs.drop(columns=["run_seconds", "decision_seconds"])


@pytest.fixture(scope="module")
def in_order(tmp_path_factory):
    plan = plan_of(STUDY, SMALL)
    return plan, outcomes(plan, tmp_path_factory.mktemp("in_order"))


@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_runs_changes_nothing(in_order, seed, tmp_path):
    plan, expected = in_order
    assert set(expected.status) == {"ok"} and set(expected.controller_kind) == set(CONTROLLERS)
    order = random.Random(seed).sample(range(len(plan.runs)), len(plan.runs))
    columns = {name: getattr(plan.runs, name)[order] for name in ("case_of", "rows", "seeds", "ids")}
    shuffled = replace(plan.runs, **columns)
    found = outcomes(replace(plan, runs=shuffled), tmp_path)
    pd.testing.assert_frame_equal(found, expected, check_exact=True, check_like=True)
