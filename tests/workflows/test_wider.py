"""The wider model through the front door: what each kind of trial gets from `fit`."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import nof1iv_cli as nof1iv
from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.diary.trial import OutcomeScale
from nof1iv_cli.model.problem import family_of
from nof1iv_cli.workflows.analysis import Analysis
from tests.stan.wider import graded
from tests.support import REFERENCE, ROOT, problem_of, reference_trials, trial

QUICK = {"algorithm": "importance", "draws": 500}
ROUGH = {"chains": 2, "warmup": 20, "draws": 15, "retries": 0}


def fit(frame, sampler=QUICK, data=None, **model):
    config = {"model": {"comparators": False} | model, "sampler": sampler, "data": data or {}}
    return nof1iv.fit(config, data=frame, jobs=1, progress=False)


def case(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def test_perfect_compliance_needs_no_setting():
    frame = pd.read_csv(ROOT / "tests/inputs/perfect_compliance.csv")
    frame = frame.rename(columns={"arm": "assignment", "good_night": "outcome"})
    frame["exposure"] = frame.assignment
    results = fit(frame)
    rows = results.odds_ratios
    assert set(rows.confounding) == {"none"}
    assert rows.or_median.nunique() == 1
    assert rows.or_lower[0] > 1
    assert "no exposure equation" in results.manifest["fits"][0]["notes"][-1]
    assert not results.manifest["cross_checks"]
    unrecorded = fit(frame.drop(columns="exposure"), data={"columns": {"exposure": "none"}})
    pd.testing.assert_frame_equal(unrecorded.odds_ratios, rows)


@pytest.mark.parametrize(
    ("x", "model", "has_equation"),
    [
        ("1111111.0000000", {}, False),
        ("111111..0000000", {}, True),
        ("111111100000000", {}, True),
        ("1111111.0000000", {"exposure_equation": "always"}, True),
    ],
)
def test_when_compliance_counts_as_perfect(x, model, has_equation):
    # The periods are short, since an exposure that is constant in long ones has no equation either.
    days = trial("111111110000000", x, "101101100010010", period="001122334455667")
    problem = problem_of([days], **model)
    assert problem.model.has_exposure_equation == has_equation


def cross_check_of(priors=None, **model):
    config = RunConfig(model={"assumptions": "paper"} | model, priors=priors or {})
    settings = config.model, config.priors, config.sampler
    return Analysis(reference_trials("nco_42"), "nco", "none", *settings).cross_check()


def test_which_fits_get_a_cross_check_and_with_which_priors():
    robust = {"preset": "robust"}
    assert cross_check_of(rho=0.3) is None
    assert cross_check_of(robust, serial="flexible", confounding="either") is None
    assert cross_check_of(robust, serial="none", confounding="either") is None
    assert cross_check_of(serial="flexible", confounding="either") is not None
    assert cross_check_of(serial="none").model.serial == "none"
    found = cross_check_of({"alpha1": {"sd": 0.5}, "beta1": {"sd": 0.7}, "bound": 3})
    prior = found.problem.layout.prior
    assert (prior.sd.tolist(), prior.bound) == ([1, 3, 1, 0.7], 8)
    assert (prior.serial.described()["rho_range"][0], found.sampler.algorithm) == (
        -0.99,
        "importance",
    )


def test_the_cross_check_is_the_robust_fit_and_leaves_the_main_one_alone():
    both, alone = (
        fit(case("flexible_84"), assumptions="paper", cross_check=is_on) for is_on in (True, False)
    )
    pd.testing.assert_frame_equal(both.odds_ratios, alone.odds_ratios)
    dd, robust = both.cross_check.iloc[0], fit(case("flexible_84"), type="nco").odds_ratios.iloc[0]
    assert dd.log_or_mean == pytest.approx(robust.log_or_mean, abs=0.15 * dd.log_or_sd)
    assert both.odds_ratios.or_lower[0] > 1
    conclusion = ("higher", False) if dd.or_lower > 1 else ("uncertain", True)
    assert (dd.confounding, dd.conclusion, dd.conclusion_changed) == ("either", *conclusion)
    risks = both.risks.query("measure == 'risk_difference'")
    assert both.effects["median"].tolist() == pytest.approx(risks["median"].tolist(), rel=1e-5)


def test_units_and_origin_change_the_differences_and_no_odds_ratio():
    frame = case("continuous_84")
    settings = {"outcome": "continuous", "comparators": True}
    before = fit(frame, important_difference=5, **settings)
    after = fit(
        frame.assign(outcome=1000 + frame.outcome / 4), important_difference=1.25, **settings
    )
    assert set(after.effects.model) == {"nco", "normal"}
    for table, column, expected in [
        ("odds_ratios", "or_median", before.odds_ratios.or_median),
        ("effects", "median", before.effects["median"] / 4),
        ("effects", "with_median", 1000 + before.effects.with_median / 4),
        ("effects", "p_important_rise", before.effects.p_important_rise),
    ]:
        assert getattr(after, table)[column].tolist() == pytest.approx(expected.tolist(), rel=1e-4)


def test_the_normal_comparator_is_least_squares():
    frame = case("continuous_84").dropna()
    rows = fit(frame, outcome="continuous", comparators=True, serial="none").effects
    means = frame.groupby("exposure").outcome.mean()
    at = rows.query("estimand == 'at'").iloc[0]
    assert at["mean"] == pytest.approx(means[1] - means[0], abs=0.1 * at["sd"])


def test_at_most_turns_the_odds_ratio_over_and_leaves_the_difference():
    high, low = (
        fit(
            case("ordinal_84"),
            data={"values": {"outcome": event}},
            outcome="ordinal",
            serial="none",
        )
        for event in ({"at_least": 4}, {"at_most": 3})
    )
    assert low.odds_ratios.log_or_mean.tolist() == pytest.approx(
        (-high.odds_ratios.log_or_mean).tolist(), rel=1e-4
    )
    assert low.effects["mean"].tolist() == pytest.approx(high.effects["mean"].tolist(), rel=1e-4)


def test_a_pooled_fit_converges_where_baselines_differ_30_times_as_much_as_days():
    frame = case("continuous_series")
    spread = frame.groupby("participant").outcome.std().mean()
    people = frame.participant.astype("category").cat.codes
    frame["outcome"] += 30 * spread * (people - people.mean()) / people.std()
    data = {"columns": {"exposure": "none"}}
    # The reference has the earlier model, with neither of these.
    earlier = {"period_noise": False, "period_effects": False}
    results = fit(frame, {}, data, outcome="continuous", pooling="meta", **earlier)
    assert results.converged
    assert np.isfinite(results.odds_ratios.log_or_mean).all()
    # The reference, in which the baselines are close.
    overall = results.effects.query("level == 'overall' and estimand == 'dd'").iloc[0]
    assert overall["mean"] == pytest.approx(0.4439, abs=0.15 * overall["sd"])


def test_a_person_whose_measurement_never_varies():
    frame = case("continuous_series")
    frame = frame[frame.participant.isin(frame.participant.unique()[:2])].copy()
    frame.loc[frame.participant == frame.participant[0], "outcome"] = 3
    settings = {"data": {"columns": {"exposure": "none"}}, "outcome": "continuous"}
    fits = fit(frame, **settings).manifest["fits"]
    assert [one["status"] for one in fits] == ["no_data", "converged"]
    with pytest.raises(nof1iv.InputError, match="same outcome every time"):
        fit(frame, pooling="meta", **settings)


@pytest.mark.parametrize("y", ["3434.433", "00000000", "11011110"])
def test_a_person_with_no_day_on_one_side_of_the_threshold_gets_a_finite_fit(y):
    config = RunConfig(model={"outcome": "ordinal"}, sampler=QUICK)
    days = (graded("11110000", "11010010", y, threshold=3),)
    analysis = Analysis(days, "nco", "none", config.model, config.priors, config.sampler)
    found = analysis.infer(np.random.default_rng(1), 1).posterior.headline
    assert np.isfinite([found.log_odds_ratios["dd"].mean, found.differences["dd"].mean]).all()


@pytest.mark.parametrize("seed", range(20))
def test_many_values_make_at_most_11_levels_with_a_cut_at_the_threshold(seed):
    rng = np.random.default_rng(seed)
    score = rng.lognormal(1, 1, 300).round(seed % 3)
    scale = OutcomeScale(float(rng.choice(score[score < score.max()])), at_most=bool(seed % 2))
    days = graded("1" * 300, "1" * 300, "0" * 300)
    days.score[:] = score
    days = days.on_scale(scale)
    family = family_of("ordinal", [days], from_data=True)
    level = family.coded(days)
    assert len(family.levels) == 11
    assert family.is_event(None, level).tolist() == days.outcome.tolist()
    assert family.levels.scores[level.astype(int)].mean() == pytest.approx(score.mean())
    if seed % 3 == 2:
        # The groups on a side are a whole number, so a lone one may be half as big again.
        assert np.bincount(level.astype(int)).max() < 1.5 * 300 / 11


OPTIONS = [
    *(
        {"outcome": "ordinal"},
        {"outcome": "continuous"},
        {"serial": "flexible"},
        {"serial": "none"},
    ),
    *({"type": "co", "lags": 2}, {"trend": True}, {"washout": 1}, {"direct_effect": 0.3}),
    *({"missing_weight": 3}, {"covariates": "w"}, {"pooling": "meta"}, {"rho": 0.2}),
]
# Each pair of options is in one of these, with and without an exposure equation.
TOGETHER = [(0, 2), (0, 3), (1, 2), (1, 3)]


@pytest.mark.parametrize("exposure", ["exposure", "none"])
@pytest.mark.parametrize("chosen", TOGETHER)
def test_the_options_work_together(chosen, exposure):
    pairs = {pair for one in TOGETHER for pair in combinations([*one, *range(4, len(OPTIONS))], 2)}
    assert set(combinations(range(len(OPTIONS)), 2)) - pairs == {(0, 1), (2, 3)}
    model = {
        key: value for n in (*chosen, *range(4, len(OPTIONS))) for key, value in OPTIONS[n].items()
    }
    if exposure == "none":
        del model["rho"]
    frame = (
        case("ordinal_84").head(42).assign(participant=lambda f: f.day // 22, w=lambda f: f.day % 3)
    )
    frame.loc[[3, 9, 30], "exposure"] = frame.loc[[4, 9, 25], "outcome"] = np.nan
    results = fit(frame, ROUGH, {"columns": {"exposure": exposure}}, comparators=True, **model)
    assert not results.manifest["failed"]
    assert np.isfinite(results.effects[["mean", "lower", "upper"]]).all(axis=None)
    assert results.checks.p_value.between(0, 1).all()
