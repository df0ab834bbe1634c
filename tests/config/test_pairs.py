"""Any two options of a real trial either work together, or are refused by name."""

import itertools

import numpy as np
import pytest

import nof1iv_cli as library
from tests.data.diary import table

OPTIONS = {
    "three arms": ["data.values.assignment.arms=[A, B, C]", "data.values.assignment.other=[]"],
    "exposure": ["data.columns.exposure=took"],
    "block": ["data.randomisation.block=3"],
    "schedule": ["data.schedule={folder}/schedule.csv"],
    "until": ["data.until=15"],
    "keep": ["data.keep.site=north"],
    "rows": ["data.step=row"],
    "mean": ["data.duplicates=mean", "model.outcome=continuous", "data.columns.outcome=score"],
    "count": ["model.outcome=count", "data.columns.outcome=score"],
    "tallies": ["data.columns.count=n", "model.serial=none"],
    "no periods": ["data.columns.period=none"],
    "pooled": ["model.pooling=meta"],
    "modifiers": ["model.modifiers=sex", "model.pooling=meta"],
    "period effects": ["model.period_effects=true", "model.pooling=meta"],
    "correlated": ["model.baselines=correlated", "model.pooling=meta"],
    "covariate": ["model.covariates=stress"],
    "carryover": ["model.type=co", "model.lags=2"],
    "washout": ["model.washout=1"],
    "trend": ["model.trend=true"],
    "direct effect": ["model.direct_effect=0.2"],
    "missing weight": ["model.missing_weight=2"],
    "better": ["model.better=lower"],
}
# What the refusal must name. Every other pair must work.
REFUSED = {
    ("three arms", "exposure"): "data.columns.exposure",
    ("three arms", "direct effect"): "model.direct_effect",
    ("three arms", "missing weight"): "model.missing_weight",
    ("block", "no periods"): "data.randomisation.block",
    ("no periods", "period effects"): "model.period_effects",
    ("rows", "mean"): "data.duplicates",
    ("mean", "count"): "data.duplicates",
    ("block", "tallies"): "data.randomisation.block",
    ("schedule", "tallies"): "data.schedule",
    ("until", "tallies"): "data.until",
    ("tallies", "period effects"): "model.period_effects",
    ("tallies", "carryover"): "model.type",
    ("tallies", "washout"): "model.washout",
    ("tallies", "trend"): "model.trend",
}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Three people with two blocks of three arms, of which the third is left out."""
    folder, rng = tmp_path_factory.mktemp("pairs"), np.random.default_rng(0)
    arms = list("ABCCBABCAACBCABBAC")
    periods = np.tile(np.arange(1, 7), 3)
    ids = np.repeat(list("xyz"), 6)
    schedule = table(participant=ids, start=3 * periods - 2, end=3 * periods, assignment=arms)
    diary = table(
        participant=np.repeat(ids, 3),
        day=np.tile(np.arange(1, 19), 3),
        period=np.repeat(periods, 3),
        assignment=np.repeat(arms, 3),
        took=rng.integers(2, size=54),
        outcome=rng.integers(2, size=54),
        score=rng.poisson(3, size=54),
        stress=rng.integers(5, size=54),
        sex=np.repeat(list("FMF"), 18),
        site=np.repeat(["north", "north", "south"], 18),
        n=rng.integers(1, 4, size=54),
    )
    (folder / "schedule.csv").write_text(schedule)
    (folder / "trial.csv").write_text(diary)
    (folder / "config.yaml").write_text(
        "data: {path: trial.csv, columns: {exposure: none}, "
        "values: {assignment: {arms: [A, B], other: C}}}"
    )
    return folder / "config.yaml"


@pytest.mark.parametrize("first", OPTIONS)
def test_each_pair_works_or_is_refused_by_name(config, first):
    for pair in itertools.combinations(OPTIONS, 2):
        if pair[0] != first:
            continue
        options = [each.format(folder=config.parent) for name in pair for each in OPTIONS[name]]
        if pair in REFUSED:
            with pytest.raises(library.InputError, match=REFUSED[pair]):
                library.check(config, overrides=options)
        else:
            assert library.check(config, overrides=options).participants["days"].all(), pair


def test_modifiers_need_pooling(config):
    with pytest.raises(library.InputError, match="pooling to meta"):
        library.check(config, overrides=["model.modifiers=sex"])
