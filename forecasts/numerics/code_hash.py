"""Hashes of Gridsweep's own source code: of all of it, or of one module with everything that it imports."""

import ast
from collections.abc import Iterable, Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("controllers", "forecasts", "plants", "results", "sweep")


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def code_hash(files: Iterable[Path]) -> str:
    """The same on every system, wherever the files are installed."""
    code = sha256()
    for path in sorted(files, key=Path.as_posix):
        code.update(_source(path))
    return code.hexdigest()


def all_files() -> list[Path]:
    return [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


def _imported_names(path: Path) -> Iterator[str]:
    """Every dotted name that may be a module, also from imports within functions. Ruff bans relative ones."""
    statements: list[ast.AST] = [ast.parse(_source(path))]
    for statement in statements:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield str(statement.module)
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)
        elif isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            statements += statement.orelse  # its body never runs
            continue
        statements += (inner for inner in ast.iter_child_nodes(statement) if not isinstance(inner, ast.expr))


@cache
def _imported_files(path: Path) -> list[Path]:
    own = (name.split(".") for name in _imported_names(path) if name.partition(".")[0] in PACKAGES)
    places = (ROOT.joinpath(*parts) for parts in own)
    forms = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return [file for file in forms if file.is_file()]


def with_imports(path: Path) -> list[Path]:
    """A source file, and those of ours that it imports, directly or through others."""
    files = [path]
    for file in files:
        files += (other for other in _imported_files(file) if other not in files)
    return files
