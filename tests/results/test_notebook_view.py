"""How a result shows at a prompt and in a notebook."""

import re
import shutil
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure

from results.report.sections import ranking
from tests.results.folders import grid, saved

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture
def study(tmp_path):
    runs = grid(controller_kind=["idle", "mpc"], seed=range(4))
    is_mpc = runs["controller_kind"] == "mpc"
    failed = is_mpc & (runs["seed"] == 3)
    runs = runs.assign(
        cost=(10.0 + runs["seed"] - 2 * is_mpc).mask(failed),
        fallback_rate=0.5 * is_mpc,
        status=np.where(failed, "failed", "ok"),
        error=np.where(failed, HOSTILE, None),
    )
    return saved(tmp_path / "out", runs, name=f"homes {HOSTILE}")


def test_the_table_has_the_reports_notices_and_findings_and_draws_nothing(study, monkeypatch):
    opening = study.report().read_text("utf-8").partition("<nav")[0]
    expected = re.findall(r"Note: (.*)</p>", opening) + re.findall(r"<li>(.*) <a ", opening)
    monkeypatch.setattr(Figure, "__init__", None)
    shown = study._repr_html_()
    cells = re.findall(r"<td[^>]*>(.*)</td>", shown)
    assert cells == expected
    assert "mpc fell back" in cells[0]
    assert unescape(cells[1]) == f"1 of 8 runs failed, most often with: {HOSTILE}"
    assert "mpc, which costs 2.000 less than idle" in cells[2]
    assert "<script" not in shown


def test_the_plain_form_counts_the_runs(study):
    assert repr(study) == f"<Results homes {HOSTILE} in {study.folder}: 8 runs, 1 failed>"


def test_an_error_is_shown_and_not_raised(study, monkeypatch):
    monkeypatch.setattr(ranking, "sections", lambda outline: {}[HOSTILE])
    shown = study._repr_html_()
    assert "<script" not in shown
    assert f"KeyError: '{HOSTILE}'" in unescape(shown)
    assert "8 runs, 1 failed" in shown

    shutil.rmtree(study.folder)
    assert "has no manifest.json" in repr(study)
    assert "has no manifest.json" in study._repr_html_()
