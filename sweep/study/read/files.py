"""Study files: the user's own, as any editor saves them, and the bundled ones."""

import codecs
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sweep.errors import StudyError

BUNDLED_FOLDER = Path(__file__).parents[2] / "studies"
MOST_BYTES = 16 * 2**20

_PATH_IN_DOUBLE_QUOTES = re.compile(
    r'(?<=")[^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|dat|gz|bz2|xz|zip|zst|xls[xm]|parquet|pq|py:\w+)(?=")', re.I
)
_CURES = {
    "[\u201c\u201d\u2018\u2019\u201e]": "use straight quotes",
    "[\xa0\u202f\u200b\ufeff]": "an invisible character stands in it; retype the spaces",
    r"^```": "remove the code fence",
    r"\\": "use forward slashes or single quotes",
    r"=\s*-?\d+,\d+\s*(#|$)": "use a decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in small letters",
    r"\{[^}]*$|,\s*\}": "keep a { table } on one line, with no comma at its end",
}


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("*.toml"))}


def bundled_summaries() -> dict[str, str]:
    """Each bundled study's first line."""
    return {
        name: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, path in bundled_studies().items()
    }


def find_study(name: str) -> Path:
    """The file of that name, or else the bundled study."""
    path, bundled = Path(name), bundled_studies()
    if path.is_file():
        return path
    if name in bundled:
        return bundled[name]
    if path.is_dir():
        raise StudyError(f"{name} is a folder; give a study file, or a bundled study: {', '.join(bundled)}")
    near = [str(other) for other in path.parent.glob("*.toml")] if path.parent.is_dir() else []
    nearest = get_close_matches(name, [*near, *bundled], n=1)
    cure = f"did you mean {nearest[0]}?" if nearest else f"the bundled ones are {', '.join(bundled)}"
    raise StudyError(f"{name} is neither a file nor a bundled study; {cure}")


def _decoded(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise StudyError(
                f"{path} is larger than {MOST_BYTES >> 20} MB, so it is no study file; check the name"
            )
        raw = path.read_bytes()
    except OSError as error:
        raise StudyError(f"{path} cannot be read ({error.strerror}); check its permissions") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        # An unknown code page does no harm in comments, where the bytes that cannot be read are dropped.
        text = raw.decode("utf-8", "replace")
        for number, line in enumerate(text.splitlines(), 1):
            if "\ufffd" in re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line):
                raise StudyError(
                    f"{path}, line {number}: the text is not UTF-8; save the file as UTF-8"
                ) from None
    if "\0" in text:
        raise StudyError(f"{path} is not UTF-8 text; give a TOML study file, saved as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _with_forward_slashes(path: re.Match[str]) -> str:
    """TOML would read the "\\n" of "data\\new.csv" as a line break, and refuse "data\\load.csv"."""
    escaped = all(len(run) % 2 == 0 for run in re.findall(r"\\+(?!u[0-9a-fA-F]{4})", path[0]))
    return path[0] if escaped else re.sub(r"\\(?!u[0-9a-fA-F]{4})", "/", path[0])


def read_study_file(path: Path) -> dict[str, Any]:
    text = _PATH_IN_DOUBLE_QUOTES.sub(_with_forward_slashes, _decoded(path))
    if not text.strip():
        raise StudyError(f"{path} is empty; `gridsweep init quickstart` writes a study to start from")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:200] if place else ""
        raise StudyError(f"{path} is not valid TOML: {error}; {_cure(line)}") from None


def _cure(line: str) -> str:
    if not line:
        return "close every quote and bracket"
    cures = (cure for pattern, cure in _CURES.items() if re.search(pattern, line))
    return f"{next(cures, 'text needs quotes, a number no unit, and a key may stand only once')}: {line}"
