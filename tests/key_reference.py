"""`python -m tests.key_reference` writes docs/keys.md from the parameter types."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from sweep.study.components.catalogue import Entry, catalogue

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"
OPENING = """\
# Study keys

`gridsweep list` prints the same, and `gridsweep list NAME` one component. [study-file.md](study-file.md) says how
keys combine. A key is explained where it first appears. Later components name it, and give its default where
theirs differs. A plant may also give defaults to the site, the forecast and the controller.

<!-- Written by `python -m tests.key_reference`. Edit the parameter types, not this page. -->
"""


def _cell(text):
    return text.replace("|", "\\|")


def _group(name):
    """`plant.battery.*` stands for its keys."""
    return f"{name.rpartition('.')[0]}.*" if name.count(".") > 1 else name


def _lines(entry: Entry, level: str, first_defaults: dict[str, str]) -> Iterator[str]:
    title = entry.title if entry.section == "top" else f"`{entry.title}`"
    yield from ("", f"{level} {title}", "", entry.summary)
    if explained := [key for key in entry.keys if key.meaning]:
        yield from ("", "| key | default | meaning |", "| --- | --- | --- |")
        for key in explained:
            yield f"| `{key.name}` | {f'`{key.default}`' if key.default else ''} | {_cell(key.meaning)} |"
    first_defaults |= {key.name: key.default for key in explained if key.name not in first_defaults}
    others = [key for key in entry.keys if not key.meaning]
    if groups := dict.fromkeys(_group(key.name) for key in others if key.name.startswith(entry.section)):
        yield from ("", f"It also takes {', '.join(f'`{group}`' for group in groups)}.")
    if changed := [key for key in others if key.default and key.default != first_defaults.get(key.name)]:
        yield from ("", f"Its own defaults: {', '.join(f'`{key.name} = {key.default}`' for key in changed)}.")


def page() -> str:
    lines, first_defaults = [], {}
    for section, group in groupby(catalogue(full=False), key=lambda entry: entry.section):
        entries = list(group)
        if len(entries) > 1:
            lines += ["", f"## {section.capitalize()}"]
        for entry in entries:
            lines += _lines(entry, "###" if len(entries) > 1 else "##", first_defaults)
    return OPENING + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
