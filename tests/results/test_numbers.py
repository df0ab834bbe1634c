import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof1iv_cli.results import numbers
from nof1iv_cli.results.numbers import MINUS
from nof1iv_cli.results.records import Estimate, Ratio
from nof1iv_cli.results.warnings import differs, is_borderline


def ends(error):
    return dict.fromkeys(("median_mcse", "lower_mcse", "upper_mcse"), error)


@pytest.mark.parametrize(
    ("upper", "error", "text"),
    [(91, 0.08, "about 90"), (117, 0.08, "about 120"), (26.4, 0.05, "26"), (4.04, 0.01, "4.0")],
)
def test_prose_has_no_digit_that_is_noise(upper, error, text):
    assert numbers.spoken(Ratio(2, 0.704, upper, **ends(error))) == ["2.0", "0.70", text]


@given(st.floats(0.011, 999).filter(lambda ratio: abs(ratio - 1) > 6e-4), st.floats(0, 0.5))
def test_rounding_never_moves_a_ratio_across_1(ratio, error):
    (text, *_) = numbers.spoken(Ratio(ratio, ratio, ratio, **ends(error)))
    shown = float(text.removeprefix("about ").replace(",", ""))
    assert (shown > 1, shown < 1) == (ratio > 1, ratio < 1)
    assert abs(math.log(shown / ratio)) < max(0.06, 2 * error + 0.1)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1.812, 0.941, 2.704), "+1.81 kg (95% interval +0.94 to +2.70)"),
        ((1812, -3, 3704), f"+1,800 kg (95% interval {MINUS}3 to +3,700)"),
        ((0.0018, 0.00094, 0.0027), "+0.00180 kg (95% interval +0.00094 to +0.00270)"),
    ],
)
def test_a_difference_is_rounded_by_its_interval_and_keeps_its_sign(values, text):
    assert numbers.prose(Estimate(*values), " kg") == text


@given(st.floats(-1e6, 1e6), st.integers(-2, 4))
def test_no_number_is_a_negative_zero_or_has_a_hyphen(value, decimals):
    for text in (numbers.number(value, decimals), numbers.signed(value, decimals)):
        shown = float(text.replace(MINUS, "-").replace(",", ""))
        assert "-" not in text
        assert text.startswith(MINUS) == (shown < 0)
        assert abs(shown - value) <= 0.51 * 10.0**-decimals


def test_an_end_within_monte_carlo_error_of_no_effect_is_borderline():
    assert is_borderline(Ratio(3, 1.08, 9, **ends(0.05)))
    assert is_borderline(Ratio(0.3, 0.1, 1.08, **ends(0.05)))
    assert not is_borderline(Ratio(3, 1.12, 9, **ends(0.05)))
    assert is_borderline(Estimate(1, -0.09, 2, **ends(0.05)))


def test_a_cross_check_differs_by_its_side_or_by_a_standard_deviation():
    main = Ratio(4, 1.5, 11, sd=0.5)
    assert not differs(main, Ratio(6.5, 2, 20))
    assert differs(main, Ratio(6.7, 2, 20))
    assert differs(main, Ratio(4, 0.9, 20))
