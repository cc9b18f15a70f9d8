import pytest

from results import ResultsError
from results.store.sql import identifier, literal
from tests.results.folders import grid, saved


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "it's [a] *folder"
    return saved(folder, grid(controller_kind=["idle"], forecast_error_scale=[1.0]).assign(cost=2.0))


@pytest.mark.parametrize(
    ("statement", "cure"),
    [
        ("SELECT cots FROM runs", "no column cots; did you mean cost?"),
        ("SELECT error_scale FROM runs", "did you mean forecast_error_scale?"),
        ("SELECT forecast.error_scale FROM runs", "did you mean forecast_error_scale?"),
        ("SELECT r.controler_kind FROM runs r", "did you mean controller_kind?"),
        ('FROM runs WHERE controller_kind = "idle"', "single quotes, as in 'idle'"),
        ("SELECT xyzzy FROM runs", '"DESCRIBE runs" lists them'),
        ("FROM steps", "output.steps=true"),
        ("FROM run", "the tables are runs"),
        ("SELEC 1", "syntax error"),
        (" ; -- nothing", "the query is empty"),
    ],
)
def test_a_bad_query_gets_its_cure(found, statement, cure):
    with pytest.raises(ResultsError) as refusal:
        found.sql(statement)
    assert cure in str(refusal.value)


@pytest.mark.parametrize("text", ["it's", '"; DROP VIEW runs; --', "a\\'b\n", "order"])
def test_text_stays_text_in_sql(found, text):
    assert found.sql(f"SELECT {literal(text)} AS {identifier(text)} FROM runs").to_dict("list") == {
        text: [text]
    }


@pytest.mark.parametrize("value", [0.1, 1 / 3, 1e-7, 123456.789012345, 1e22])
def test_a_number_survives_sql_exactly(found, value):
    assert found.sql(f"SELECT {literal(value)}::DOUBLE AS it")["it"].item() == value
