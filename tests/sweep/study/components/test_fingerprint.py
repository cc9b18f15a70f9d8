"""What identifies a class, and whether its copy does what it does."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from sweep.study.components.classes import snapshot_of

ROOT = Path(sweep.__file__).parents[1]
CELL = '''
import dataclasses, enum, functools, logging, re, threading, typing
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PrivateAttr, field_validator, model_validator
from scipy.special import expit
from sklearn.tree import DecisionTreeRegressor

from controllers import Controller

THRESHOLD = 1.5
UNUSED = 100
WEIGHTS = np.arange(5000.0)
TABLE = pd.DataFrame(
    {"kw": [1.0, 2.25], "day": ["sat", "sun"], "kind": pd.Categorical(["a", "bb"])},
    index=pd.date_range("2024-01-01", periods=2, tz="Europe/Berlin"),
)
TREE = DecisionTreeRegressor(random_state=0).fit([[0], [1], [2]], [0, 3.5, 9])
DAYS = {"mon", "tue", "wed", "thu"}
LOCK, LOG, WORD = threading.Lock(), logging.getLogger("mine"), re.compile("a+")
Value = TypeVar("Value")


class Mode(enum.Enum):
    LOW = 0.125
    HIGH = 2

    def doubled(self):
        return 2 * self.value


MODES = {Mode.LOW, Mode.HIGH}


class Point(NamedTuple):
    x: float = 0.375


@dataclasses.dataclass(frozen=True, slots=True)
class Box(Generic[Value]):
    content: Value
    extra: list = dataclasses.field(default_factory=lambda: [0.625])


@functools.lru_cache
def fibonacci(n):
    return n + 0.0 if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


@functools.singledispatch
def sized(value):
    return 0


sized.register(str, lambda value: 14.5)


def times(factor):
    return lambda value, plus=0.75: factor * value + plus


SCALED = times(7.5)


class Limits(BaseModel):
    top_kw: float = 4.5


class Base(Controller):
    offset: ClassVar[float] = 6.5

    def __init_subclass__(cls, **keywords):
        super().__init_subclass__(**keywords)
        assert cls.__doc__

    def answer(self):
        return self.offset + 8.5


class Mine(Base):
    """Uses one of everything."""

    level: float = Field(default=9.5, gt=0)
    """A description."""
    limits: Limits = Limits()
    _hidden: float = PrivateAttr(default=10.5)

    @field_validator("level")
    @classmethod
    def _capped(cls, level):
        return min(level, 11.5)

    @model_validator(mode="after")
    def _checked(self):
        return self

    @functools.cached_property
    def slow(self):
        return 12.5

    @staticmethod
    def fixed():
        return 13.5

    def answer(self):
        with LOCK:
            LOG.debug("answering")
        return [
            super().answer(), THRESHOLD, WEIGHTS.sum(), TABLE.kw.sum(), TABLE.day.iloc[1], TABLE.kind.iloc[1],
            str(TABLE.index[0]), TREE.predict([[1]])[0], sorted(DAYS), sorted(mode.doubled() for mode in MODES),
            Point().x, dataclasses.astuple(Box(1)), fibonacci(10), SCALED(2), self.level, self.limits.top_kw,
            self._hidden, Mine(level=99).level, self.slow, self.fixed(), expit(0), WORD.match("aab")[0],
            Mine(limits={"top_kw": "3"}).limits.top_kw, sized(""),
        ]
'''
EDITS = {
    "a global": ("THRESHOLD = 1.5", "THRESHOLD = 1.6"),
    "one weight": ("np.arange(5000.0)", "np.arange(5000.0); WEIGHTS[2500] += 1e-6"),
    "a number in a table": ("2.25", "2.26"),
    "a text in a table": ('"sun"', '"fri"'),
    "a category": ('"bb"', '"cc"'),
    "a time zone": ("Europe/Berlin", "Europe/London"),
    "a fitted model": ("3.5, 9", "3.6, 9"),
    "a set": ('"wed"', '"fri"'),
    "an enumeration": ("0.125", "0.126"),
    "a named tuple": ("0.375", "0.376"),
    "a dataclass": ("0.625", "0.626"),
    "a cached function": ("n + 0.0", "n + 0.1"),
    "a default argument": ("0.75", "0.76"),
    "a closure": ("7.5", "7.6"),
    "an operator": ("factor * value", "factor / value"),
    "a nested model": ("4.5", "4.6"),
    "a class variable": ("6.5", "6.6"),
    "a base's method": ("8.5", "8.6"),
    "a private attribute": ("10.5", "10.6"),
    "a validator": ("11.5", "11.6"),
    "a cached property": ("12.5", "12.6"),
    "a static method": ("13.5", "13.6"),
    "a library's function": ("import expit", "import erf as expit"),
    "a registered function": ("14.5", "14.6"),
    "a pattern": ('"a+"', '"a"'),
}


def defined(code, file="<cell>"):
    names = {"__name__": "__main__"}
    exec(compile(code, file, "exec"), names)
    return names["Mine"]


def digest(model):
    return snapshot_of([model]).digests[0]


@pytest.fixture(scope="module")
def first():
    return digest(defined(CELL))


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_changes_the_digest_and_reaches_the_copy(edit, first):
    model = defined(CELL.replace(*EDITS[edit]))
    snapshot = snapshot_of([model])
    [copy] = snapshot.copies()
    assert snapshot.digests[0] != first
    assert copy is not model and copy().answer() == model().answer() != defined(CELL)().answer()


def test_its_place_its_neighbours_and_its_use_do_not(first):
    model = defined("\n\n# a comment\n" + CELL.replace("UNUSED = 100", "UNUSED = 7"), "/tmp/kernel_7/123.py")
    assert digest(model) == first
    model().answer(), model.model_json_schema(), model().model_copy(deep=True), model.__annotations__
    assert digest(model) == first


def test_nor_does_the_process_or_its_hash_seed(first, tmp_path):
    ending = "from sweep.study.components.classes import snapshot_of\nprint(snapshot_of([Mine]).digests[0])"
    (tmp_path / "script.py").write_text(CELL + ending)
    environment = os.environ | {"PYTHONHASHSEED": "12345", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment, text=True)
    assert printed.strip() == first


def small(before, expression):
    return defined(
        f"from controllers import Controller\n{before}\n"
        f"class Mine(Controller):\n    def answer(self):\n        return {expression}\n"
    )


def test_a_compiled_function_counts_with_the_globals_that_it_froze():
    code = "import numba\nGAIN = {}\n@numba.njit\ndef gained(x): return GAIN * x"
    model = small(code.format(2), "gained(3)")
    before = digest(model)
    snapshot = snapshot_of([small(code.format(5), "gained(3)")])
    assert model().answer() == 6 and digest(model) == before != snapshot.digests[0]
    assert snapshot.copies()[0]().answer() == 15


def test_a_copy_leaves_the_session_alone():
    model = small("SEEN = []", "SEEN.append(1) or len(SEEN)")
    snapshot = snapshot_of([model])
    assert [snapshot.copies()[0]().answer() for _ in range(2)] == [1, 2]
    assert digest(model) == snapshot.digests[0]


def test_a_snapshot_that_nothing_uses_is_let_go():
    name = snapshot_of([small("", "1")]).module
    snapshot_of([small("", "2")])
    assert name not in sys.modules


@pytest.mark.parametrize(
    ("before", "expression", "message"),
    [
        (
            "import sqlite3; DB = {'a': sqlite3.connect(':memory:')}",
            "DB",
            "DB in Mine.answer cannot be pickled",
        ),
        (
            "def f(rows): return lambda: rows\nG = f(x for x in [1])",
            "G()",
            "rows in f.<locals>.<lambda> cannot",
        ),
        ("", "globals().get('GAIN', 1)", r"Mine.answer calls globals\(\); use each"),
        ("def f(): import tests.conftest", "f()", "f imports your module tests when it is called; move"),
    ],
)
def test_what_cannot_travel_is_named(before, expression, message):
    with pytest.raises(sweep.StudyError, match=f"the class Mine cannot be sent to workers: {message}"):
        digest(small(before, expression))


def test_a_library_may_be_imported_in_a_method():
    snapshot = snapshot_of([small("def f():\n    import json, numpy.linalg\n    return json", "f()")])
    assert snapshot.copies()[0]().answer() is json
