import pytest

from nof1iv_cli.results import warnings
from tests.support import complete, trial, write_config

R, X, Y = "0000011111" * 4, "0100011111" * 4, "0110010100" * 4


@pytest.mark.parametrize(
    ("days", "kinds"),
    [
        ((R, X, Y), set()),
        ((R, "0101011010" * 4, Y), {"weak_instrument"}),
        ((R, "1111100010" * 4, Y), {"reversed_instrument"}),
        ((R, X, "0000010000" * 4), {"few_events"}),
        ((R, X, "01..01..00" * 4), {"much_missing"}),
        ((R, "0000000001" * 4, R), {"weak_instrument", "inequality_violated"}),
    ],
)
def test_what_the_data_alone_warn_of(days, kinds):
    assert {found.kind for found in warnings.in_data([trial(*days)])} == kinds


def test_a_series_gets_one_warning_of_each_kind():
    trials = [
        trial(R, X, Y, name="a"),
        trial(R, X, "0" * 40, name="b"),
        trial(R, X, "0" * 40, name="c"),
    ]
    (warning,) = warnings.gather(list(warnings.in_data(trials)), 3)
    assert warnings.sentence(warning).startswith("No events (2 of 3 participants: b, c). ")


@pytest.mark.parametrize(("sd", "repeats_the_prior"), [(2, False), (0.1, True)])
def test_an_answer_that_repeats_the_prior(tmp_path, sd, repeats_the_prior):
    config = write_config(tmp_path, "nco_42")
    manifest = complete(
        "fit", config, tmp_path / "out", f"priors.beta1.sd={sd}", "sampler.draws=1000"
    )
    assert ("prior_dominates" in [w["kind"] for w in manifest["warnings"]]) == repeats_the_prior
