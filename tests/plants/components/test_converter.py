import pytest
from hypothesis import given
from hypothesis import strategies as st

from plants import Converter
from plants.campus import Campus
from plants.household import Household

CONVERTERS = [
    Household().converter,
    Campus().converter,
    Converter(losses="constant", rated_kw=3),
    Converter(),
]


@given(st.sampled_from(CONVERTERS), st.floats(0.2, 2.5), st.sampled_from([-1, 1]))
def test_both_directions_of_the_curve_agree_and_lose_power(converter, power_kw, sign):
    dc_kw = converter.curve.dc_kw(sign * power_kw)
    assert dc_kw >= sign * power_kw
    assert converter.curve.ac_kw(dc_kw) == pytest.approx(sign * power_kw)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"losses": "ac"}, "set rated_kw"),
        ({"losses": "constant", "dead_band": 0.1}, "set rated_kw"),
        ({"losses": "input", "rated_kw": 1, "quadratic_loss": 0.5}, "lower them"),
    ],
)
def test_impossible_converters_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Converter(**keys)


def test_keys_of_other_loss_models_are_inert():
    assert Converter().inert_keys() == set(Converter.model_fields) - {"losses"}
    assert Campus().converter.inert_keys() == {"efficiency"}
    assert "idle_loss" in Campus(converter={"losses": "constant"}).converter.inert_keys()
