"""Replicates with chosen intervals, for tests of what is made of them."""

from types import SimpleNamespace

from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.results.records import Pair
from nof1iv_cli.workflows.replicate import Replicate, SimulatedFit

PAIR = Pair("1", "0")
DD = "dd", PAIR


def interval(lower, upper):
    return SimpleNamespace(lower=lower, median=(lower + upper) / 2, upper=upper)


def fit(lower, upper, status="converged", cross_check=None):
    estimates = dict.fromkeys([DD, ("itt_joint_difference", PAIR)], interval(lower, upper))
    return SimulatedFit(status, estimates=estimates, cross_check=cross_check)


def replicate(only_fit, comparison=(-1, 1), df=20):
    itt = DesignEstimate(df + 2, sum(comparison) / 2, df, 1, *comparison)
    compared = DesignComparison("participant", "", *PAIR, "difference", "periods", itt)
    return Replicate([only_fit], {PAIR: compared})
