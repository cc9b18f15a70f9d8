"""Small synthetic data files in each layout that the keys of a series or an archive describe."""

import zipfile

import numpy as np
import pandas as pd

TIMES = pd.date_range("2025-03-28", "2025-04-04", freq="3h", inclusive="left")
PLUG_INS = """
from controllers.rules import Greedy
from forecasts.calibrations.variance_deficit import VarianceDeficit
from forecasts.sources.climatology import Climatology
from plants.villa import Villa

class MyPlant(Villa): ...
class MySource(Climatology): ...
class MyCalibration(VarianceDeficit): ...
class MyController(Greedy): ...
"""


def _pv_kw(times):
    return 4 * np.maximum(np.sin((np.asarray(times.hour) + 1.5 - 6) / 12 * np.pi), 0).round(3)


def _write_series(folder):
    load_kw = 0.5 + TIMES.hour / 40 + TIMES.day / 100
    meter = pd.DataFrame({"time": TIMES, "load": load_kw, "pv": _pv_kw(TIMES)})
    wide = meter.assign(
        import_a=meter.load,
        import_b=0.2,
        export_a=meter.pv / 2,
        export_b=meter.pv / 4,
        register=3 * meter.load.cumsum(),
        sun=200 * meter.pv,
        air=8 + meter.pv,
        price=200 + 5 * TIMES.hour,
    )
    wide.to_csv(folder / "meter.csv", index=False)
    wide.to_csv(folder / "meter.csv.gz", index=False)
    wide.to_csv(folder / "meter.tsv", index=False, sep="\t")
    wide.to_parquet(folder / "meter.parquet")
    wide.to_excel(folder / "meter.xlsx", sheet_name="meter", index=False)
    with zipfile.ZipFile(folder / "meter.zip", "w") as archive:
        archive.write(folder / "meter.csv", "meter.csv")
    (folder / "sites.csv").write_text("site,plant.battery.capacity_kwh\na,4\nb,6\n")
    meter.drop(30).to_csv(folder / "gap.csv", index=False)
    pd.concat([meter, meter[30:31].assign(load=2.0)]).to_csv(folder / "twice.csv", index=False)
    long = meter.melt("time", var_name="sensor", value_name="kw")
    long.assign(meter=long.sensor.map({"load": 1, "pv": 2})).to_csv(folder / "long.csv", index=False)
    _write_spellings(meter, ["time"], folder, "meter")


def _write_spellings(table, time_columns, folder, name):
    """With dates and clock times apart, as three countries would export it."""
    for order, form in {"day": "%d.%m.%Y", "month": "%m/%d/%Y", "year": "%Y-%m-%d"}.items():
        spelled = table.drop(columns=time_columns)
        for column in time_columns:
            spelled[f"{column}_date"] = table[column].dt.strftime(form)
            spelled[f"{column}_clock"] = table[column].dt.strftime("%H:%M")
        style = {"sep": ";", "decimal": ",", "encoding": "cp1252"} if order == "day" else {}
        spelled.to_csv(folder / f"{name}-{order}.csv", index=False, **style)


def _write_archives(folder):
    runs = pd.MultiIndex.from_product([TIMES[::8], range(0, 48, 3)], names=["issued", "lead"])
    runs = runs.to_frame(index=False)
    runs["valid"] = runs.issued + pd.to_timedelta(runs.lead, "h")
    runs["kw"] = _pv_kw(runs.valid.dt)
    spread = {"m0": 0.7, "m1": 1.0, "m2": 1.2, "q10": 0.7, "q50": 1.0, "q90": 1.2}
    wide = runs.assign(**{name: factor * runs.kw for name, factor in spread.items()})
    wide = wide.assign(load=0.8 + runs.lead / 100, sun=200 * runs.kw, C=10.0, K=283.0, F=50.0)
    wide["total"] = 3 * (runs.kw.groupby(runs.issued).cumsum() - runs.kw)
    wide.to_csv(folder / "runs.csv", index=False)
    wide.to_excel(folder / "runs.xlsx", sheet_name="runs", index=False)
    pd.concat([wide, wide[90:91].assign(kw=2.0)]).to_csv(folder / "runs-twice.csv", index=False)
    for name, columns in {"member": ["m0", "m1", "m2"], "level": ["q10", "q50", "q90"]}.items():
        long = wide.melt(["issued", "valid"], columns, var_name=name, value_name="value")
        long.to_csv(folder / f"runs-{name}.csv", index=False)
    by_lead = wide.pivot(index="issued", columns="lead", values=["kw", "load"])
    by_lead.columns = [f"{name}_{lead // 3}" for name, lead in by_lead.columns]
    by_lead.to_csv(folder / "runs-leads.csv")
    _write_spellings(runs, ["issued", "valid"], folder, "runs")


def write_files(folder):
    _write_series(folder)
    _write_archives(folder)
    (folder / "own.py").write_text(PLUG_INS)
