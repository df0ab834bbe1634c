"""Results that are put together by hand, with no fit."""

from pathlib import Path
from types import SimpleNamespace

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.results.records import Effect, Estimate, FitRecord, Ratio
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.run import Trials


def run_of(trials, data=None, labels=None, **model):
    config = {"data": {"path": "made_up.csv", **(data or {})}, "model": model}
    config = load_config(config | {"output": {"labels": labels or {}}}, FitConfig)
    return Trials(
        config=config,
        dataset=SimpleNamespace(due_share=None, trials=tuple(trials), columns={"time": "day"}),
    )


def about(who="", pooling="none"):
    level = "population" if who is None else "participant"
    return {"level": level, "participant": who or "", "method": "nco", "pooling": pooling}


def effect(difference=(0, -1, 1), odds_ratio=(1, 0.5, 2), estimand="dd", **fields):
    fields = about() | {"events": 1, "days": 2, "days_used": 2} | fields
    return Effect(
        estimand=estimand, difference=Estimate(*difference), odds_ratio=Ratio(*odds_ratio), **fields
    )


def fit(**fields):
    usual = {"name": "nco", "participant": "", "model": "nco", "pooling": "none", "seed": 1}
    return FitRecord(**usual | {"status": "converged", "converged": True} | fields)


def result_of(run, **records):
    names = ("effects", "parameters", "checks", "variation", "subgroups", "arms")
    empty = dict.fromkeys((*names, "fits", "cross_check_fits", "cross_check_effects"), ())
    return FitResult(
        config=run.config, dataset=run.dataset, folder=Path(), provenance=None, **empty | records
    )
