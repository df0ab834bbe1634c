"""The methods, written from the settings and from what the manifest says was done.

They are for a journal, so they hold no name from the code or the config.
"""

from collections.abc import Iterable, Iterator, Sequence

from nof1iv_cli.report.methods import computation, data_rules, design, inference, model, priors
from nof1iv_cli.results.result import FitResult

CITATION = (
    "Qu, Schmid and Liu, \N{LEFT DOUBLE QUOTATION MARK}Instrumental Variable Approach to "
    "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP "
    "Study\N{RIGHT DOUBLE QUOTATION MARK}"
)


def _of_analysis(result: FitResult) -> list[Iterable[str]]:
    return [model.sentences(result), inference.sentences(result)]


def _in_detail(result: FitResult) -> list[Iterable[str]]:
    return [data_rules.sentences(result), priors.sentences(result), computation.sentences(result)]


def main(result: FitResult) -> list[str]:
    return [" ".join(part) for part in (design.sentences(result), *_of_analysis(result))]


def details(result: FitResult) -> list[str]:
    """The rules for the data, the priors and the computation."""
    return [" ".join(part) for part in _in_detail(result)]


def of_several(results: Sequence[FitResult], with_details: bool) -> Iterator[str]:
    """What is particular to each outcome, and then what they all share."""
    yield " ".join([*design.sentences(results[0]), *design.multiplicity(results)])
    each = []
    for result in results:
        parts = _of_analysis(result) + (_in_detail(result) if with_details else [])
        each.append([list(part) for part in parts])
    shared = set.intersection(*({text for part in own for text in part} for own in each))
    for own in each:
        if particular := [text for part in own for text in part if text not in shared]:
            yield " ".join(particular)
    rest = [[text for text in part if text in shared] for part in each[0]]
    rest[0].insert(0, "The rest was the same for every outcome.")
    yield from map(" ".join, filter(None, rest))
