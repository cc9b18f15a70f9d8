"""What failed or was left out, how precise the study got, and what made it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from results.errors import ResultsError
from results.report.section import Section
from results.report.wording import counted, number, setting_name
from results.statistics.comparison import compare, widest_half_width
from results.statistics.design import CONTROLLER, SITE, Answer, Design
from results.statistics.notices.replicates import some_of

_FAILURES = f"""SELECT {CONTROLLER}, count(*) AS runs, min(run_id) AS run_id, error
FROM runs WHERE status <> 'ok' GROUP BY ALL ORDER BY runs DESC, error, {CONTROLLER}"""
_LONGEST_ERROR = 300


def failures(design: Design) -> Iterator[Section]:
    succeeded, failed = design.counts
    if design.unfinished:
        table = pd.DataFrame({"succeeded": [succeeded], "failed": [failed], "not_done": [design.unfinished]})
        finding = f"The study is not finished: {design.unfinished:,} of its runs are still to do."
        caption = "Running the study again resumes it."
        yield Section("unfinished", "Runs to do", caption, Answer(table, ""), findings=[finding])
    if failed:
        table = design.frame(_FAILURES)
        share = f"{failed:,} of {counted(succeeded + failed, 'run')}" if succeeded else "Every run"
        finding = f"{share} failed, most often with: {str(table['error'][0])[:_LONGEST_ERROR]}"
        caption = "They enter no mean. Running the study again retries them."
        if design.is_fleet:
            sites = design.frame(f"SELECT DISTINCT {SITE} FROM runs WHERE status <> 'ok' ORDER BY 1")[SITE]
            caption += f" They are at {counted(len(sites), 'site')}: {some_of(list(sites))}."
        yield Section("failures", "Failed runs", caption, Answer(table, _FAILURES), findings=[finding])
    if reasons := design.manifest.get("sites_left_out"):
        table = pd.DataFrame({SITE: reasons.keys(), "reason": reasons.values()})
        verb = "is" if len(reasons) == 1 else "are"
        finding = f"{counted(len(reasons), 'site')} {verb} left out of the fleet: {some_of(list(reasons))}."
        caption = "They enter no figure. Once their data is mended, running the study again adds them."
        yield Section("sites_left_out", "Sites left out", caption, Answer(table, ""), findings=[finding])


def precision(design: Design) -> Iterator[Section]:
    for goal in (axis["precision"] for axis in design.manifest["axes"] if "precision" in axis):
        with suppress(ResultsError):
            question = design, goal["baseline"], goal["metric"], goal["by"], goal["where"]
            answer, reach = compare(*question), widest_half_width(*question)
            baseline = design.chosen(goal["baseline"])
            asked = f"the difference in {goal['metric']} from {setting_name(baseline, list(baseline))}"
            known = f"is known to ±{number(reach)}" if pd.notna(reach) else "has no interval"
            verdict = "within" if reach <= goal["half_width"] else "short of"
            seeds = counted(design.count_of("seed"), "seed")
            finding = f"With {seeds}, {asked} {known}, {verdict} the ±{goal['half_width']:g} that was asked."
            if not reach:
                finding = f"The seeds do not change {asked}, so they cannot tell how well it is known."
            yield Section("precision", "The requested precision", finding, answer, findings=[finding])


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def provenance(design: Design) -> Iterator[Section]:
    manifest = design.manifest
    if left_out := manifest["left_out"]:
        table = pd.DataFrame({"runs": left_out.values(), "reason": left_out.keys()})
        yield Section("left_out", "Left out", "Combinations that cannot work.", Answer(table, ""))
    rows = [("study", key, _text(value)) for key, value in manifest["study"].items() if key != "sweep"]
    rows += [("sweep", key, _text(value)) for key, value in manifest["study"].get("sweep", {}).items()]
    rows += [("plug-in", name, found[:16]) for name, found in manifest.get("plugins", {}).items()]
    rows += [("version", name, version) for name, version in manifest["versions"].items()]
    rows += [("resolved", key, ", ".join(map(_text, values))) for key, values in manifest["resolved"].items()]
    # Last, as a large fleet has more files than the page shows rows.
    rows += [("data", each["key"], f"{each['file']} ({each['hash'][:16]})") for each in manifest["data"]]
    caption = "The study as written, the libraries, every key as resolved, and the data's hashes."
    yield Section(
        "provenance", "Provenance", caption, Answer(pd.DataFrame(rows, columns=["from", "key", "value"]), "")
    )
