"""The manual's notebook runs in a real kernel, on Ray, and shows what it should."""

import base64
import io
import os
import re
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from PIL import Image
from scipy import stats

ROOT = Path(__file__).parents[1]
AFTERWARDS = (
    "import sys; 'ray' in sys.modules, 'matplotlib.pyplot' in sys.modules",
    "import matplotlib.pyplot as plt; found.plot('site_name', ax=plt.subplots()[1])",
    "found.plot('controller.kind')",
    "import os; os.environ.keys() & {'PYTHONBREAKPOINT', 'RAY_CLIENT_MODE'}",
    """class Failing(Controller):
    uses_forecast = False
    def decide(self, seen):
        return 1 / 0
failing = {"site": {"step": "1h", "days": 1}, "controller": {"kind": Failing}}
sweep.run(failing, workers=0, progress=True).runs.error[0]""",
)


def pictures(outputs):
    encoded = [output.data["image/png"] for output in outputs if "image/png" in output.get("data", {})]
    return [Image.open(io.BytesIO(base64.b64decode(each))) for each in encoded]


def test_the_notebook_goes_from_dataframes_and_a_class_to_a_plot(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells += map(nbformat.v4.new_code_cell, AFTERWARDS)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    for name in ("MPLBACKEND", "PYTHONBREAKPOINT", "RAY_CLIENT_MODE"):
        monkeypatch.delenv(name, raising=False)
    manager = KernelManager()
    manager.kernel_spec.argv[0] = sys.executable  # whatever the user's kernel of that name runs
    NotebookClient(notebook, km=manager, timeout=600).execute(cwd=tmp_path, cleanup_kc=True)
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    printed = "".join(output.get("text", "") for outputs in cells for output in outputs)
    assert "Warning" not in printed and "ipywidgets" not in printed
    shown = ([output for output in outputs if "data" in output] for outputs in cells)  # Ray may log a line
    (
        *_,
        [findings],
        [compared],
        plotted,
        [imported],
        in_pyplot,
        after_pyplot,
        [left_set],
        [progress, error],
    ) = shown

    assert findings.data["text/plain"].endswith("30 runs, 0 failed>")
    assert "30 runs over 5 sites" in findings.data["text/html"]
    assert "The cheapest is Evening" in findings.data["text/html"]

    runs = pd.read_parquet(tmp_path / "out" / "evening" / "runs").set_index("site_name")
    gaps = (
        runs.query("controller_from_hour == 19")["cost"] - runs.query("controller_kind == 'greedy'")["cost"]
    )
    [row] = re.findall(r"<td>19</td>(.*?)</tr>", compared.data["text/html"], re.DOTALL)
    expected = [gaps.mean(), *stats.ttest_1samp(gaps, 0).confidence_interval(), 5]
    assert list(map(float, re.findall(r"<td>(.*)</td>", row))) == pytest.approx(expected, abs=1e-5)

    assert imported.data["text/plain"] == "(True, False)"
    assert left_set.data["text/plain"] == "set()"
    assert progress.data == {"text/plain": "1/1 runs, 1 failed"}
    assert "(Failing.decide, line 4)" in error.data["text/plain"]
    assert len(plotted) == 1
    for outputs in (plotted, in_pyplot, after_pyplot):
        [picture] = pictures(outputs)
        assert len(picture.getcolors(picture.width * picture.height)) > 100
