"""Posteriors against independent implementations, through the command that users run."""

import json
import os

import numpy as np
import pytest

import nof1iv_cli
from tests.support import REFERENCE, rows_of, write_config

CASES = ["nco_42", "nco_200", "co_missing_84", "covariate_84", "no_events_42"]


def summaries(folder, model):
    """Mean and sd, by level, participant and the reference's name for the quantity."""
    found = {}
    for row in rows_of(folder / "parameters.csv"):
        name = row["parameter"].partition("[")[0]
        found[row["level"], row["participant"], name] = float(row["mean"]), float(row["sd"])
    for row in rows_of(folder / "odds_ratios.csv"):
        if row["model"] == model:
            key = row["level"], row["participant"], f"log_or_{row['estimand']}"
            found[key] = float(row["log_or_mean"]), float(row["log_or_sd"])
    return found


def assert_matches(found, reference, tolerance):
    assert reference
    for row in reference:
        mean, sd = found[
            row.get("level", "participant"), row.get("participant", ""), row["quantity"]
        ]
        allowed = tolerance * float(row["sd"]) + 2 * float(row["mcse"])
        assert mean == pytest.approx(float(row["mean"]), abs=allowed), row
        # The series' reference explores rho_u's long tail too slowly to know its sd.
        if not ("level" in row and row["quantity"] == "rho_u"):
            assert sd == pytest.approx(float(row["sd"]), abs=allowed), row


def fit(nof1iv, folder, data, settings, *options):
    nof1iv("fit", write_config(folder, data, settings), "--strict", *options)
    return folder / "results"


@pytest.mark.parametrize(("algorithm", "tolerance"), [("nuts", 0.15), ("importance", 0.1)])
@pytest.mark.parametrize("case", CASES)
def test_single_trials(nof1iv, tmp_path, case, algorithm, tolerance, engine_name):
    reference = [row for row in rows_of(REFERENCE / "posteriors.csv") if row["case"] == case]
    first = reference[0]
    settings = (
        f"model: {{type: {first['model']}, confounding: {first['confounding']}, comparators: no, "
        f"covariates: [{'w' * (case == 'covariate_84')}]}}\n"
        f"priors: {{preset: {first['preset']}}}\n"
        f"sampler: {{algorithm: {algorithm}, engine: {engine_name}}}\n"
    )
    found = summaries(fit(nof1iv, tmp_path, case, settings), first["model"])
    assert_matches(found, reference, tolerance)


def test_the_series(nof1iv, tmp_path, engine_name):
    settings = f"model: {{pooling: meta, comparators: no}}\nsampler: {{engine: {engine_name}}}"
    found = summaries(fit(nof1iv, tmp_path, "series_8x42", settings), "nco")
    assert_matches(found, rows_of(REFERENCE / "series_posteriors.csv"), 0.2)
    # A new participant varies as the population does, plus the doubt about its mean.
    (mean, doubt), (sigma, sigma_sd) = (found["overall", "", n] for n in ("beta0", "sigma_beta0"))
    expected = mean, np.sqrt(doubt**2 + sigma**2 + sigma_sd**2)
    assert found["new_participant", "", "beta0"] == pytest.approx(expected, abs=0.04)


TALLIES = "model: {serial: none, confounding: either}\n"


def real_reference(folder, case):
    return [row for row in rows_of(folder / "posteriors.csv") if row["case"] == case]


def test_the_lamp_trial(nof1iv, tmp_path, real_data):
    columns = "data.columns={assignment: assigned, exposure: used_lamp, outcome: happy}"
    settings = "model: {confounding: either}"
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
        mean, _ = found["participant", "", f"log_or_{name}"]
        assert mean == pytest.approx(np.log(a * d / (b * c)), abs=0.02)


def test_vitamin_a_gives_finite_results(nof1iv, tmp_path):
    found = summaries(fit(nof1iv, tmp_path, "vitamin_a", TALLIES), "nco")
    assert len(found) == 10
    assert np.isfinite(list(found.values())).all()


WIDER = json.loads((REFERENCE / "wider_configs.json").read_text())
WIDER_SERIES = {
    f"{outcome}_series": {
        "data": {"columns": {"exposure": "none"}},
        "model": {"outcome": outcome, "pooling": "meta"},
    }
    for outcome in ("ordinal", "continuous")
}


def assert_matches_wider(case, sections, table, level, **sampler):
    config = sections | {
        "data": sections["data"] | {"path": str(REFERENCE / f"{case}.csv")},
        "model": sections["model"] | {"comparators": False, "cross_check": False},
        "sampler": sampler,
    }
    results = nof1iv_cli.fit(config, jobs=1, progress=False)
    assert results.converged
    rows = results.parameters.query("level == @level")
    found = {row.parameter: (row.mean, row.sd) for row in rows.itertuples()}
    headline = "level == @level and estimand == 'dd'"
    found["log_or_dd"] = results.odds_ratios.query(headline)[["log_or_mean", "log_or_sd"]].iloc[0]
    found["difference_dd"] = results.effects.query(headline)[["mean", "sd"]].iloc[0]
    reference = [
        row | {"level": level} for row in rows_of(REFERENCE / table) if row["case"] == case
    ]
    assert_matches({(level, "", name): pair for name, pair in found.items()}, reference, 0.15)


@pytest.mark.parametrize("algorithm", ["nuts", "importance"])
@pytest.mark.parametrize("case", WIDER)
def test_the_wider_single_trials(case, algorithm, engine_name):
    if (case, algorithm) == ("lags_112", "nuts") and not os.environ.get("NOF1IV_LONG_TESTS"):
        pytest.skip("takes a minute: set NOF1IV_LONG_TESTS=1")
    sampler = {"algorithm": algorithm, "engine": engine_name}
    assert_matches_wider(case, WIDER[case], "wider_posteriors.csv", "participant", **sampler)


@pytest.mark.parametrize("case", WIDER_SERIES)
def test_the_wider_series(case, engine_name):
    table = "wider_series_posteriors.csv"
    assert_matches_wider(case, WIDER_SERIES[case], table, "overall", engine=engine_name)
