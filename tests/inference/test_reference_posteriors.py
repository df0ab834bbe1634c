"""Posteriors against independent implementations, through the command that users run."""

import json

import numpy as np
import pytest

import nof1iv_cli
from tests.support import REFERENCE, earlier, rows_of, write_config

CASES = ["nco_42", "nco_200", "co_missing_84", "covariate_84", "no_events_42"]


SUMMARY = ["mean", "sd", "lower", "upper"]
# A 2.5% point's Monte Carlo error is about so many times the mean's.
END_ERROR = 2.7


def log_odds_ratio(row):
    ends = np.log([float(row["or_lower"]), float(row["or_upper"])])
    return [float(row["log_or_mean"]), float(row["log_or_sd"]), *ends]


def summaries(folder, model):
    """The SUMMARY, by level, participant and the reference's name for the quantity."""
    found = {}
    for row in rows_of(folder / "parameters.csv"):
        name = row["parameter"].partition("[")[0]
        found[row["level"], row["participant"], name] = [float(row[one]) for one in SUMMARY]
    for row in rows_of(folder / "odds_ratios.csv"):
        if row["model"] == model:
            key = row["level"], row["participant"], f"log_or_{row['estimand']}"
            found[key] = log_odds_ratio(row)
    return found


def assert_matches(found, reference, tolerance):
    assert reference
    for row in reference:
        mean, sd, *ends = found[
            row.get("level", "participant"), row.get("participant", ""), row["quantity"]
        ]
        allowed = tolerance * float(row["sd"]) + 2 * float(row["mcse"])
        assert mean == pytest.approx(float(row["mean"]), abs=allowed), row
        # The series' reference explores these two long tails too slowly to know their sds.
        if row.get("level", "participant") != "participant" and row["quantity"] in (
            "rho_u",
            "period_share",
        ):
            continue
        assert sd == pytest.approx(float(row["sd"]), abs=allowed), row
        if "lower" in row:
            expected = [float(row["lower"]), float(row["upper"])]
            assert ends == pytest.approx(expected, abs=END_ERROR * allowed), row


def fit(nof1iv, folder, data, settings, *options):
    nof1iv("fit", write_config(folder, data, settings), "--strict", *options)
    return folder / "results"


@pytest.mark.parametrize("algorithm", ["nuts", "importance"])
@pytest.mark.parametrize("case", CASES)
def test_single_trials(nof1iv, tmp_path, case, algorithm, engine_name):
    reference = [row for row in rows_of(REFERENCE / "posteriors.csv") if row["case"] == case]
    first = reference[0]
    settings = (
        f"model: {{type: {first['model']}, confounding: {first['confounding']}, comparators: no, "
        f"covariates: [{'w' * (case == 'covariate_84')}]}}\n"
        f"priors: {{preset: {first['preset']}}}\n"
        f"sampler: {{algorithm: {algorithm}, engine: {engine_name}}}\n"
    )
    found = summaries(fit(nof1iv, tmp_path, case, settings), first["model"])
    assert_matches(found, reference, {"nuts": 0.15, "importance": 0.1}[algorithm])


def test_the_series(nof1iv, tmp_path, engine_name):
    settings = "model: {assumptions: paper, pooling: meta, comparators: no}\n"
    settings += f"sampler: {{engine: {engine_name}}}"
    found = summaries(fit(nof1iv, tmp_path, "series_8x42", settings), "nco")
    assert_matches(found, rows_of(REFERENCE / "series_posteriors.csv"), 0.2)
    # A new participant varies as the population does, plus the doubt about its mean.
    (mean, doubt), (sigma, sigma_sd) = (
        found["overall", "", n][:2] for n in ("beta0", "sigma_beta0")
    )
    expected = mean, np.sqrt(doubt**2 + sigma**2 + sigma_sd**2)
    assert found["new_participant", "", "beta0"][:2] == pytest.approx(expected, abs=0.04)


TALLIES = "model: {assumptions: paper, serial: none, confounding: either}\n"


def real_reference(folder, case):
    return [row for row in rows_of(folder / "posteriors.csv") if row["case"] == case]


def test_the_lamp_trial(nof1iv, tmp_path, real_data):
    columns = "data.columns={assignment: assigned, exposure: used_lamp, outcome: happy}"
    settings = "model: {assumptions: paper, confounding: either}"
    results = fit(nof1iv, tmp_path, real_data / "lamp.csv", settings, "--set", columns)
    assert_matches(summaries(results, "nco"), real_reference(real_data, "lamp"), 0.15)


def test_the_flu_shot_trial(nof1iv, tmp_path, real_data):
    results = fit(nof1iv, tmp_path, "flu_shot", TALLIES)
    assert_matches(summaries(results, "nco"), real_reference(real_data, "flu_shot"), 0.15)


def test_the_comparators_give_the_crude_odds_ratios(nof1iv, tmp_path, engine_name):
    results = fit(nof1iv, tmp_path, "flu_shot", TALLIES + f"sampler: {{engine: {engine_name}}}")
    n = np.zeros((2, 2, 2))
    for row in rows_of(REFERENCE / "flu_shot.csv"):
        n[int(row["assignment"]), int(row["exposure"]), int(row["outcome"])] = row["count"]
    tables = {"at": n.sum(axis=0), "pp": np.array([n[0, 0], n[1, 1]]), "itt": n.sum(axis=1)}
    found = summaries(results, "probit")
    for name, ((a, b), (c, d)) in tables.items():
        mean, *_ = found["participant", "", f"log_or_{name}"]
        assert mean == pytest.approx(np.log(a * d / (b * c)), abs=0.02)


def test_vitamin_a_gives_finite_results(nof1iv, tmp_path):
    found = summaries(fit(nof1iv, tmp_path, "vitamin_a", TALLIES), "nco")
    assert len(found) == 10
    assert np.isfinite(list(found.values())).all()


WIDER = json.loads((REFERENCE / "wider_configs.json").read_text())
ASSIGNMENT_ONLY = {"columns": {"exposure": "none"}}


def fitted(case, sections, **sampler):
    sections = sections if case.startswith(("default", "dose")) else earlier(sections)
    config = sections | {
        "data": sections.get("data", {}) | {"path": str(REFERENCE / f"{case}.csv")},
        "model": sections["model"] | {"comparators": False, "cross_check": False},
        "sampler": sampler,
    }
    results = nof1iv_cli.fit(config, jobs=1, progress=False)
    assert results.converged
    return results


def parameters(results, level):
    rows = results.parameters.query("level == @level").set_index("parameter")
    return {name: row.tolist() for name, row in rows[SUMMARY].iterrows()}


def assert_matches_table(found, table, case, level):
    reference = [
        row | {"level": level}
        for row in rows_of(REFERENCE / table)
        # A ratio's table has no mean or sd.
        if row["case"] == case and row["quantity"] != "ratio_dd"
    ]
    assert_matches({(level, "", name): one for name, one in found.items()}, reference, 0.15)


def assert_matches_wider(case, sections, table, level, **sampler):
    results = fitted(case, sections, **sampler)
    found, headline = parameters(results, level), "level == @level and estimand == 'dd'"
    found["log_or_dd"] = log_odds_ratio(results.odds_ratios.query(headline).iloc[0])
    found["difference_dd"] = results.effects.query(headline)[SUMMARY].iloc[0]
    for _, row in results.effects.query("estimand == 'per_unit'").iterrows():
        found["difference_per_unit"] = row[SUMMARY]
    assert_matches_table(found, table, case, level)
    return results


@pytest.mark.parametrize("algorithm", ["nuts", "importance"])
@pytest.mark.parametrize("case", WIDER)
def test_the_wider_single_trials(case, algorithm, engine_name):
    sampler = {"algorithm": algorithm, "engine": engine_name}
    assert_matches_wider(case, WIDER[case], "wider_posteriors.csv", "participant", **sampler)


DEFAULTS = json.loads((REFERENCE / "default_configs.json").read_text())


@pytest.mark.parametrize("algorithm", ["nuts", "importance"])
@pytest.mark.parametrize("case", DEFAULTS)
def test_the_default_model(case, algorithm, engine_name):
    sampler = {"algorithm": algorithm, "engine": engine_name}
    assert_matches_wider(case, DEFAULTS[case], "default_posteriors.csv", "participant", **sampler)


def test_the_default_model_of_a_series(engine_name):
    model = {"outcome": "continuous", "pooling": "meta", "period_effects": True}
    results = fitted(
        "default_series", {"data": ASSIGNMENT_ONLY, "model": model}, engine=engine_name
    )
    found = parameters(results, "overall")
    found["1 against 0"] = results.effects.query("level == 'population'")[SUMMARY].iloc[0]
    found["between_sd"] = results.variation[SUMMARY].iloc[0]
    assert_matches_table(found, "default_population.csv", "default_series", "population")


def test_a_series_of_ratings(engine_name):
    sections = {"data": ASSIGNMENT_ONLY, "model": {"outcome": "ordinal", "pooling": "meta"}}
    table = "wider_series_posteriors.csv"
    assert_matches_wider("ordinal_series", sections, table, "overall", engine=engine_name)


@pytest.mark.parametrize("algorithm", ["nuts", "importance"])
def test_a_count(algorithm, engine_name):
    sections, table = {"data": {}, "model": {"outcome": "count"}}, "count_posteriors.csv"
    sampler = {"algorithm": algorithm, "engine": engine_name}
    results = assert_matches_wider("count_84", sections, table, "participant", **sampler)
    (ratio,) = (row for row in rows_of(REFERENCE / table) if row["quantity"] == "ratio_dd")
    allowed = 0.15 * float(ratio["sd"]) + 2 * float(ratio["mcse"])
    for end, times in (("median", 1), ("lower", END_ERROR), ("upper", END_ERROR)):
        found = results.effects[f"ratio_{end}"].iloc[0]
        assert found == pytest.approx(float(ratio[end]), abs=times * allowed)
    draws = results.draws().posterior
    assert draws.log_ratio.sel(estimand="dd").values == pytest.approx(draws.beta1.values, abs=1e-4)


ARMS = ["Placebo", "Low", "High"]
POPULATIONS = {
    "continuous_series": ({}, {}),
    "three_arms": (
        {"values": {"assignment": {"arms": ARMS}}},
        {"modifiers": ["sex", "age"], "period_effects": True},
    ),
}


@pytest.mark.parametrize("case", POPULATIONS)
def test_a_populations_effect_and_its_variation(case, engine_name):
    data, model = POPULATIONS[case]
    model = model | {"outcome": "continuous", "pooling": "meta"}
    results = fitted(case, {"data": ASSIGNMENT_ONLY | data, "model": model}, engine=engine_name)
    found, number = parameters(results, "overall"), {arm: n for n, arm in enumerate(ARMS)}
    for _, row in results.effects.query("level == 'population' and estimand == 'dd'").iterrows():
        arm, against = (number.get(one, one) for one in (row.arm, row.against))
        found[f"{arm} against {against}"] = row[SUMMARY]
    for _, row in results.variation.drop_duplicates("quantity").iterrows():
        found[row.quantity.replace("[", " ").rstrip("]")] = row[SUMMARY]
    assert_matches_table(found, "population_posteriors.csv", case, "population")
    if data:
        low, high, between = results.draws().posterior.population_difference.values[..., 0].T
        assert high == pytest.approx(low + between, abs=1e-4)


def test_the_pooled_robust_model_against_jags(engine_name):
    model = {"pooling": "meta", "serial": "flexible", "confounding": "either"}
    # The JAGS model has a uniform persistence, which the preset robust would not give.
    priors = {"preset": "application", "alpha1": {"sd": 3}, "bound": 8}
    sections = {"model": model | {"baselines": "correlated"}, "priors": priors}
    found = parameters(fitted("robust_series", sections, engine=engine_name), "overall")
    assert_matches_table(found, "robust_series_posteriors.csv", "robust_series", "overall")
