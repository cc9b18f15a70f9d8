import html
import io
from pathlib import Path

import pandas as pd
import pytest

from sweep.cli import main


class Command:
    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *arguments):
        with pytest.raises(SystemExit):
            main(list(arguments))
        return self.capsys.readouterr()

    def run(self, study, *options, out="out"):
        Path("study.toml").write_text(study)
        return self("run", "study.toml", "--workers", "0", "--out", out, *options)

    def table(self, command, *arguments):
        out, err = self(command, "out", *arguments, "--format", "csv")
        assert out, err
        return pd.read_csv(io.StringIO(out)), err

    def page(self):
        return html.unescape(Path("out/report.html").read_text())


@pytest.fixture
def gridsweep(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
