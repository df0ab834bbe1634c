import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof1iv_cli.results.estimate import Estimate, OddsRatio, claim


@pytest.mark.parametrize(
    ("sides", "claimed"),
    [
        (("higher",), "higher"),
        (("lower", "lower"), "lower"),
        (("higher", "uncertain"), "uncertain"),
        (("uncertain", "higher"), "uncertain"),
        (("higher", "lower"), "uncertain"),
        (("higher", None), "uncertain"),
        ((None, None), "uncertain"),
    ],
)
def test_an_effect_is_claimed_only_when_every_fit_shows_it(sides, claimed):
    assert claim(*sides) == claimed


@pytest.mark.parametrize(
    ("upper", "error", "text"),
    [(91, 0.08, "about 90"), (117, 0.08, "about 120"), (26.4, 0.05, "26"), (4.04, 0.01, "4.0")],
)
def test_prose_has_no_digit_that_is_noise(upper, error, text):
    assert OddsRatio(2, 0.704, upper, errors=(error,) * 3).spoken() == ["2.0", "0.70", text]


@given(st.floats(0.011, 999).filter(lambda ratio: abs(ratio - 1) > 6e-4), st.floats(0, 0.5))
def test_rounding_never_moves_a_ratio_across_1(ratio, error):
    (text, *_) = OddsRatio(ratio, ratio, ratio, errors=(error,) * 3).spoken()
    shown = float(text.removeprefix("about ").replace(",", ""))
    assert (shown > 1, shown < 1) == (ratio > 1, ratio < 1)
    assert abs(math.log(shown / ratio)) < max(0.06, 2 * error + 0.1)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1.812, 0.941, 2.704), "+1.81 kg (95% interval +0.94 to +2.70)"),
        ((1812, -3, 3704), "+1,800 kg (95% interval -0 to +3,700)"),
        ((0.0018, 0.00094, 0.0027), "+0.00180 kg (95% interval +0.00094 to +0.00270)"),
    ],
)
def test_a_difference_is_rounded_by_its_interval_and_keeps_its_sign(values, text):
    assert Estimate(*values).prose(" kg") == text


def test_an_end_within_monte_carlo_error_of_no_effect_is_borderline():
    errors = (0.02, 0.05, 0.05)
    assert OddsRatio(3, 1.08, 9, errors=errors).is_borderline
    assert OddsRatio(0.3, 0.1, 1.08, errors=errors).is_borderline
    assert not OddsRatio(3, 1.12, 9, errors=errors).is_borderline
    assert Estimate(1, -0.09, 2, errors=errors).is_borderline


def test_a_cross_check_differs_by_its_side_or_by_a_standard_deviation():
    main = OddsRatio(4, 1.5, 11, sd=0.5)
    assert not main.differs_from(OddsRatio(6.5, 2, 20))
    assert main.differs_from(OddsRatio(6.7, 2, 20))
    assert main.differs_from(OddsRatio(4, 0.9, 20))
