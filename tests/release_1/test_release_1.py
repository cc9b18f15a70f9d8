"""Programs and study files that were written for release 1 (version 0.1.0) keep working.

`offered.json` is what `surface.py` found in that release, and `manual.json` holds its manual's snippets. Never
write them anew. Only a correction that docs/upgrading.md names may change a fact, such as a run's id.
"""

import json
from pathlib import Path

import pytest

from tests.release_1 import surface
from tests.test_docs import PAGES, blocks_of, run_blocks, runnable

OFFERED = json.loads(Path(__file__).with_name("offered.json").read_text("utf-8"))
MANUAL = json.loads(Path(__file__).with_name("manual.json").read_text("utf-8"))


@pytest.mark.parametrize("topic", OFFERED)
def test_all_that_it_offered_is_still_there(topic):
    now = getattr(surface, topic)()
    lost = {
        subject: [fact for fact in facts if fact not in now.get(subject, [])]
        for subject, facts in OFFERED[topic].items()
    }
    assert {subject: facts for subject, facts in lost.items() if facts or subject not in now} == {}


def _rewritten_pages():
    """The others' snippets run with today's manual."""
    today = {page.name: [list(block) for block in runnable(blocks_of(page))] for page in PAGES}
    return [name for name, blocks in MANUAL.items() if blocks != today.get(name)]


@pytest.mark.parametrize("page", _rewritten_pages())
def test_its_manual_s_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_blocks(page, MANUAL[page])
