"""The manual's snippets run, its links lead somewhere, and its key reference is current.

A page's blocks are taken in order, in one empty folder. A toml or python block whose first line is `# NAME.toml` or
`# NAME.py` is saved under that name, other python blocks are executed, and each line of an sh block is a command.
Blocks that need a cluster, a fresh machine or minutes of time are marked console or text.
"""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from sweep.study.planning import load_study, plan_study
from tests import key_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:toml|py))\n")


def blocks_of(page):
    return BLOCK.findall(page.read_text("utf-8"))


def run_command(line):
    """Gridsweep's own commands run in this process, which saves each its imports."""
    from sweep.cli import main

    words = shlex.split(line, comments=True)
    if words[0] != "gridsweep" or {">", "|"} & set(words):
        subprocess.run(line, shell=True, check=True)
        return
    with pytest.raises(SystemExit) as ended:
        main(words[1:])
    assert not ended.value.code, line


def runnable(blocks):
    """Those that `run_blocks` acts on; none, if a page has no command and no Python."""
    wanted = [block for block in blocks if block[0] in ("sh", "python") or FILE_NAME.match(block[1])]
    return wanted if {"sh", "python"} & {language for language, _ in wanted} else []


def run_blocks(page_name, blocks):
    names = {"__name__": "snippet"}
    for language, text in blocks:
        if named := FILE_NAME.match(text):
            Path(named[1]).write_text(text, "utf-8")
            if language == "toml":
                assert plan_study(load_study(named[1])).cases
        elif language == "python":
            exec(compile(text, page_name, "exec"), names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(blocks_of(page))], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_blocks(page.name, runnable(blocks_of(page)))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8")))
    assert links
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_source_files_that_the_manual_names_exist():
    text = "".join(BLOCK.sub("", page.read_text("utf-8")) for page in PAGES)
    named = re.findall(r"`((?:plants|forecasts|controllers|results|sweep|tests|benchmarks)/[\w/.]*)`", text)
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_key_reference_is_current():
    assert key_reference.PAGE.read_text("utf-8") == key_reference.page(), "run python -m tests.key_reference"
