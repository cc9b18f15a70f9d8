import pandas as pd
import pytest

from forecasts.site.from_spec import read_site
from forecasts.site.spec import SiteSpec


@pytest.fixture
def read(tmp_path):
    """Save a synthetic table as m.csv, and read a site whose one series comes from it."""

    def read(columns, series="load", title="", site=(), **keys):
        text = columns if isinstance(columns, str) else pd.DataFrame(columns).to_csv(index=False)
        (tmp_path / "m.csv").write_text(title + text, encoding="utf-8")
        table = {"timezone": "Europe/Berlin", "step": "1h", "days": 1, series: {"file": "m.csv", **keys}}
        return read_site(SiteSpec(**table | dict(site)), tmp_path)

    return read
