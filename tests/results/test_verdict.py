from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.diary.trial import OutcomeScale
from nof1iv_cli.results.records import Pair
from nof1iv_cli.results.verdict import Evidence, claim, judge
from nof1iv_cli.workflows.replicate import Replicate, SimulatedFit
from nof1iv_cli.workflows.study import StudyWorkflow
from tests.results.made_up import about, effect, fit, result_of, run_of
from tests.simulation.made_up import DD, PAIR, interval
from tests.support import trial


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
def test_the_model_shows_an_effect_only_when_every_fit_does(sides, claimed):
    assert claim(*sides) == claimed


def compared(lower, upper, df=20, one_order=False):
    itt = DesignEstimate(df + 1, df=df, lower=lower, upper=upper)
    return DesignComparison(
        "population", "", "1", "0", "difference", "people", itt, None, None, one_order
    )


RISE, FALL, UNCLEAR = compared(1, 2), compared(-2, -1), compared(-1, 2)


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        (Evidence("higher", ("higher",), 1, RISE), ("shown", "rise", "confirmed")),
        (Evidence("lower", (), -1, FALL), ("shown", "fall", "confirmed")),
        # An assignment that lowers the exposure moves the outcome the other way.
        (Evidence("higher", (), -1, FALL), ("shown", "rise", "confirmed")),
        (Evidence("higher", (), 1, FALL), ("suggested", "rise", "comparison_opposes")),
        (Evidence("higher", (), 1, UNCLEAR), ("suggested", "rise", "comparison_unclear")),
        (Evidence("higher", (), 1, compared(-1, 2, df=2)), ("suggested", "rise", "few_units")),
        (Evidence("higher", (), 1, compared(1, 2, df=1)), ("suggested", "rise", "few_units")),
        (Evidence("higher", (), 1, compared(1, 2, df=2)), ("shown", "rise", "confirmed")),
        (Evidence("lower", (), -1, compared(None, -1)), ("shown", "fall", "confirmed")),
        (Evidence("uncertain", (), 1, compared(1, 2, 1)), ("unsettled", "", "no_clear_effect")),
        (Evidence("higher", (), 1, compared(None, None)), ("suggested", "rise", "no_comparison")),
        (Evidence("higher", (), 1, compared(1, 2, 9, True)), ("suggested", "rise", "one_order")),
        (Evidence("uncertain", (), 1, RISE), ("unsettled", "", "comparison_alone")),
        (Evidence("uncertain", (), 1, UNCLEAR), ("unsettled", "", "no_clear_effect")),
        (Evidence("higher", ("uncertain",), 1, RISE), ("unsettled", "", "cross_check_unconfirmed")),
        (Evidence("higher", (None,), 1, RISE), ("unsettled", "", "cross_check_unconfirmed")),
        (Evidence(None, (), 1, RISE), ("unsettled", "", "unconverged")),
        (Evidence(None, comparison=RISE, has_failed=True), ("unsettled", "", "fit_failed")),
        (Evidence("higher", (), 1, RISE, True), ("unsettled", "", "uninformative")),
    ],
)
def test_the_rule(evidence, expected):
    assert judge(evidence)[:3] == expected


SMALL = Evidence("uncertain", (), 1, UNCLEAR, differences=((-1, 2),), important_difference=3)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "negligible"),
        ({"model": "higher"}, "negligible"),
        ({"comparison": RISE}, "negligible"),
        ({"model": "higher", "comparison": RISE}, "shown"),
        ({"important_difference": None}, "unsettled"),
        ({"differences": ((-3.1, 2),)}, "unsettled"),
        ({"differences": ((-1, 2), (-1, 3.1)), "cross_checks": ("uncertain",)}, "unsettled"),
        ({"comparison": compared(-1, 3.1)}, "unsettled"),
        ({"comparison": compared(None, None)}, "unsettled"),
        ({"comparison": compared(-1, 2, one_order=True)}, "unsettled"),
        ({"comparison": replace(UNCLEAR, wald=compared(-2, 4).itt)}, "unsettled"),
        ({"comparison": replace(UNCLEAR, wald=compared(None, None).itt)}, "unsettled"),
        ({"comparison": replace(UNCLEAR, scale="log_ratio", reference_rate=0.4)}, "negligible"),
        ({"comparison": replace(UNCLEAR, scale="log_ratio", reference_rate=0.5)}, "unsettled"),
        ({"model": None}, "unsettled"),
        ({"cross_checks": (None,)}, "unsettled"),
        ({"is_uninformative": True}, "unsettled"),
    ],
)
def test_an_important_effect_is_ruled_out_only_where_every_interval_excludes_one(changes, verdict):
    assert judge(replace(SMALL, **changes)).verdict == verdict


@pytest.mark.parametrize(("upper", "verdict"), [(2, "negligible"), (4, "unsettled")])
def test_a_simulated_trial_is_judged_by_its_difference_too(upper, verdict):
    config = StudyConfig(scenarios={}, model={"important_difference": 0.3})
    estimates = {DD: interval(-9, 9), ("dd_difference", PAIR): interval(-0.1, upper / 10)}
    found = Replicate([SimulatedFit("converged", estimates=estimates)], {PAIR: compared(-0.1, 0.2)})
    judgement = next(StudyWorkflow(config).tasks()).judgement(found, found.fits[0], PAIR)
    assert judgement.verdict == verdict


def measured(name, order, scores):
    days = trial(order, "." * len(order), "0" * len(order), name=name)
    days = replace(days, score=np.array(scores, float), exposure_column="none")
    return days.on_scale(OutcomeScale(5))


def rises(who, pooling, median=3):
    ends = (median, median - 1, median + 1)
    return [effect(ends, estimand=name, **about(who, pooling)) for name in ("dd", "itt_joint")]


PEOPLE = [
    measured("a", "010101", [1, 4, 1.1, 4.2, 0.9, 3.9]),
    measured("b", "101010", [9, 1, 2, 3, 3, 2]),
    measured("c", "010101", [1, 4, 2, 5, 4, 6.5]),
]


def test_each_person_has_their_pooled_estimate_and_their_own_comparison():
    run = run_of(PEOPLE, outcome="continuous", pooling=["none", "meta"])
    effects = [one for who in (None, "a", "b") for one in rises(who, "meta")] + rises("c", "none")
    found = result_of(run, effects=effects).findings
    assert [(one.level, one.participant, one.verdict, one.reason) for one in found] == [
        ("population", "", "shown", "confirmed"),
        ("participant", "a", "shown", "confirmed"),
        ("participant", "b", "suggested", "few_units"),
        ("participant", "c", "unsettled", "fit_failed"),
    ]


def test_nobody_in_a_series_of_one_order_is_shown():
    run = run_of([PEOPLE[0], PEOPLE[2]], outcome="continuous")
    result = result_of(run, effects=rises("a", "none"))
    assert (result.finding("a").verdict, result.finding("a").reason) == ("suggested", "one_order")
    assert result.finding(None) is None


def test_a_cross_check_that_failed_leaves_it_unsettled():
    run = run_of(PEOPLE[:1], outcome="continuous")
    result = result_of(run, effects=rises("a", "none"), cross_check_fits=[fit(participant="a")])
    assert result.finding("a").reason == "cross_check_unconfirmed"
    assert result.finding("a").comparison_direction == "rise"


def test_the_model_is_held_to_the_comparisons_interval():
    run = run_of(PEOPLE, outcome="continuous", pooling="meta")
    differences = [np.mean(t.score[t.assignment == 1] - t.score[t.assignment == 0]) for t in PEOPLE]
    upper = stats.ttest_1samp(differences, 0).confidence_interval().high

    def kinds(who, median):
        return [w.kind for w in result_of(run, effects=rises(who, "meta", median)).warnings]

    assert "design_based_differs" not in kinds(None, upper - 0.01)
    assert "design_based_differs" in kinds(None, upper + 0.01)
    assert "design_based_differs" not in kinds("a", 100)


def test_each_pair_of_arms_has_its_own_verdict():
    days = measured("", "012" * 4, [1, 1, 5, 2, 2.1, 6, 1.5, 1.4, 5.5, 1, 1.1, 5])
    run = run_of([replace(days, arms=("P", "L", "H"))], outcome="continuous")
    effects = [replace(one, arm="H", against="P") for one in rises("", "none")]
    result = result_of(run, effects=[*effects, effect(arm="L", against="P")])
    assert [one.pair for one in result.findings] == [("L", "P"), ("H", "P"), ("H", "L")]
    assert result.finding("", Pair("H", "P")).verdict == "shown"
    assert result.finding("", Pair("L", "P")).verdict == "unsettled"


@pytest.mark.parametrize("due_share", [0.0001, 0.3, 0.6, 0.9, 1, None])
def test_an_interim_look_confirms_only_below_its_boundary(due_share):
    scores = np.array([1, 4, 1.5, 4.2, 2, 3.9, 1, 4.5])
    run = run_of([measured("", "01" * 4, scores)], outcome="continuous")
    run.dataset.due_share = due_share
    result = result_of(run, effects=rises("", "none"))
    test = stats.ttest_ind(scores[1::2], scores[::2])
    is_interim = due_share not in (1, None)
    level = max(2 * stats.norm.cdf(-2.5 / due_share**0.5), 1e-50) if is_interim else 0.05
    found = result.finding("")
    assert found.significance == pytest.approx(level)
    assert found.reason == ("confirmed" if test.pvalue < level else "too_early")
    assert found.may_stop == (is_interim and test.pvalue < level)
    assert result.comparison("").itt.ends == pytest.approx(test.confidence_interval())


def test_an_interim_look_rules_out_an_effect_only_by_the_wider_interval():
    for upper, verdict in ((2.9, "negligible"), (3.1, "unsettled")):
        early = replace(UNCLEAR, itt=replace(UNCLEAR.itt, interim_ends=(-2, upper)))
        assert judge(replace(SMALL, comparison=early)).verdict == verdict
