"""What the finding says of made-up files whose answers need particular words."""

import docx
import pandas as pd
import pytest

import nof1iv_cli
from nof1iv_cli.report import finding, methods, tables
from nof1iv_cli.report import finding as verdict
from tests.report.pages import markdown_rows, numbers, printed, section, visible
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"
DRUG = {"assignment": {1: "drug", 0: "control"}}
QUICK = {"algorithm": "importance"}


def fitted(name, columns=None, values=None, **model):
    frame = pd.read_csv(INPUTS / f"{name}.csv")
    columns = {} if "exposure" in frame else {"exposure": "none"} | (columns or {})
    config = {
        "data": {"columns": columns, "values": values or {}},
        "model": {"comparators": False} | model,
        "sampler": QUICK,
    }
    return nof1iv_cli.fit(config, INPUTS / f"{name}.csv", jobs=1).result


def pooled_counts(name, outcome="attacks", **model):
    columns = {"assignment": "arm", "outcome": outcome}
    return fitted(name, columns, DRUG, outcome="count", pooling="meta", **model)


def said(result):
    """In the terminal's few sentences, and in the report's."""
    texts = ([finding.gist(result)], finding.paragraphs(result))
    return [" ".join([verdict.headline(result), *rest]) for rest in texts]


def all_methods(result):
    return " ".join(methods.main(result) + methods.details(result))


def kinds(result):
    return {warning.kind for warning in result.warnings}


def test_a_typical_ratio_stands_beside_the_real_rates():
    result = pooled_counts("mild_improve_severe_worsen", period_effects=False)
    for text in said(result):
        assert "probably lowers mean outcome, in the typical person." in text
        assert numbers(text, "typical person's ratio of means is #")[0] < 0.7
        rates = numbers(text, "own average rates are # per occasion .*?, and # per occasion")
        overall = result.effect(None, level="overall")
        assert rates == pytest.approx([overall.mean.median, overall.reference_mean.median], abs=0.5)
        assert "as recorded, they were 22.4 and 21.0" in text
        assert "differ in the other direction" in text
        assert "per day" not in text
        assert "estimated rate" not in text
    drug, control, _ = finding.tiles(result)
    assert [float(drug.value), float(control.value)] == rates


def test_rare_counts_blame_no_model_and_vary_by_their_ratio():
    result = pooled_counts("rare_counts_diaries", period_effects=False)
    assert "design_based_differs" not in kinds(result)
    pattern = r"ratios vary with a geometric standard deviation of # \(95% interval # to #"
    median, lower, upper = numbers(said(result)[1], pattern)
    spread = next(one for one in result.parameters if one.name == "sigma_beta1").estimate
    assert pd.Series([median, lower, upper]).apply("log").tolist() == pytest.approx(
        spread.values, abs=0.02
    )


def test_parallel_groups_are_told_that_nobody_had_both_arms():
    result = pooled_counts("parallel_counts", "events")
    text = " ".join([*said(result), *(warning.sentence for warning in result.warnings)])
    assert "nobody had both arms, so the comparison within people does not exist" in text
    assert "no randomised comparison" not in text
    assert "from the priors" not in text
    assert result.finding(None).verdict == "unsettled"


def test_rows_sorted_by_arm_have_an_unknown_order():
    columns = {"participant": "subject", "assignment": "treatment", "outcome": "score"}
    arms = {"assignment": {"arms": ["A", "B", "C"]}}
    result = fitted("sorted_by_arm", columns, arms, outcome="continuous", pooling="meta")
    assert "unknown_order" in {one.reason for one in result.findings}
    warnings = " ".join(warning.sentence for warning in result.warnings)
    for text in (said(result)[1], all_methods(result), warnings):
        assert "order of the arms is unknown" in text
        assert "same order" not in text
        assert "fixed order" not in text


def test_a_headline_that_carryover_took_says_so():
    result = fitted("next_day_effect")
    for text in said(result):
        assert "so this finding is that of the model with one-day carryover" in text
    assert "Under the model without carryover, the odds ratio is" in said(result)[1]
    for expected in (
        "found signs of carryover",
        "lagged effects excluded 0, which it did",
        "period noise",
        "lag 1, the prior was Student's t with 3 degrees of freedom, centre 0 and scale 1",
        "arcsine prior (\N{MINUS SIGN}0.99 to 0.99)",
        "the square of the period noise's share of it (0 to 0.98)",
    ):
        assert expected in all_methods(result)


def test_an_exposure_that_is_set_once_a_period_is_allowed_for_by_the_wald_estimate():
    frame = pd.read_csv(INPUTS / "windowed_series.csv")
    days = pd.DataFrame({"day": range(1, 61)})
    days["period"] = (days.day - 1) // 5
    days["assignment"] = days.period % 2
    days["exposure"] = days.assignment * (days.period != 5)
    days["outcome"] = frame.outcome.dropna().to_numpy()[:60] - 4 * days.exposure
    config = {"model": {"outcome": "continuous"}, "sampler": QUICK}
    result = nof1iv_cli.fit(config, data=days, jobs=1).result
    assert len(tables.comparators(result).rows) == 3
    means = days.groupby("assignment").outcome.mean()
    for text in said(result):
        wald = numbers(text, "Allowing for adherence, the effect of exposure itself is a .*? of #")
        assert wald == pytest.approx([(means[1] - means[0]) * 6 / 5], abs=0.051)
    assert "As the exposure never changed within a period" in all_methods(result)
    assert "compliance was perfect" not in all_methods(result)


def test_steady_counts_are_not_said_to_be_negative_binomial():
    result = fitted("steady_count", outcome="count")
    assert "the ratio of means is" in finding.gist(result)
    text = all_methods(result)
    assert "follows an ordered probit equation" in text
    assert "varied clearly less than Poisson counts" in text
    assert "log rates" not in text


def test_a_negligible_effect_is_named_in_every_output(nof1iv, fit, tmp_path):
    days = pd.DataFrame({"assignment": [0, 0, 1, 1, 1, 1, 0, 0] * 4})
    days["day"], days["outcome"] = days.index + 1, 140 + days.index * 7 % 5
    days.to_csv(path := tmp_path / "flat.csv", index=False)
    folder = fit(
        path,
        {"exposure": "juice", "outcome": "pressure", "unit": "mmHg"},
        reading={"columns": {"exposure": "none"}},
        model={"outcome": "continuous", "important_difference": 5, "comparators": False},
        sampler=QUICK,
    )
    nof1iv("report", folder, "--docx", "--participants")
    found = nof1iv_cli.load(folder).findings.iloc[0]
    assert (found.verdict, found.reason) == ("negligible", "ruled_out")
    assert markdown_rows(folder / "summary.md")["Participant"][-1] == "Negligible"
    for text in (
        " ".join(printed(folder).split()),
        section(folder, "finding"),
        " ".join(one.text for one in docx.Document(folder / "manuscript.docx").paragraphs),
        visible((folder / "participants" / "participant.html").read_text("utf-8")),
    ):
        assert "an important effect is ruled out" in text
        assert "by less than 5 mmHg" in text.replace("\xa0", " ")
        assert "neither shows an effect nor rules one out" not in text
