"""Replicates with chosen intervals, for tests of what is made of them."""

from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.results.records import Pair
from nof1iv_cli.simulation.replicates import Estimated, Quantity, Replicate, SimulatedFit

DD = Quantity("dd", "odds_ratio", Pair("1", "0"))


def fit(lower, upper, status="converged", cross_check=None):
    middle = (lower + upper) / 2
    quantities = DD, DD._replace(estimand="itt_joint", measure="difference")
    estimates = tuple(Estimated(one, middle, 1, lower, middle, upper) for one in quantities)
    return SimulatedFit(status, estimates=estimates, cross_check=cross_check)


def replicate(only_fit, comparison=(-1, 1), df=20):
    itt = DesignEstimate(df + 2, sum(comparison) / 2, df, 1, *comparison)
    compared = DesignComparison("participant", "", "1", "0", "difference", "periods", itt)
    return Replicate((only_fit,), (compared,))
