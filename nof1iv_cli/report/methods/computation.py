"""For the methods: what the manifest says was run, and on what."""

from collections import Counter
from collections.abc import Iterator, Sequence

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.results.records.fits import Attempt, FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.text import counted

_RULES = {
    "nuts": f"every R-hat was below {RHAT_LIMIT}, every bulk effective sample size was at least "
    f"{LEAST_ESS}, and no transition diverged",
    "importance": f"Pareto k was below {PARETO_K_LIMIT} and the weights' effective sample size was "
    f"at least {LEAST_ESS}",
}
_ALGORITHMS = {
    "nuts": "the No-U-Turn sampler, started from a pilot approximation,",
    "importance": "Pareto-smoothed importance sampling",
}
_FAULTS = {"unconverged": "did not converge", "failed": "failed", "no_data": "had no data"}


def _run(attempt: Attempt) -> str:
    if attempt.algorithm == "importance":
        return f"{attempt.proposals:,} proposals"
    chains, draws = counted(attempt.chains, "chain"), counted(attempt.draws, "draw")
    return f"{chains} of {draws} after {attempt.warmup:,} warm-up iterations"


def _sampling(sampled: Sequence[FitRecord]) -> Iterator[str]:
    for algorithm, name in _ALGORITHMS.items():
        if fits := [fit for fit in sampled if fit.algorithm == algorithm]:
            runs = Counter(_run(fit.attempts[-1]) for fit in fits)
            sizes = [f"{run} in {n:,}" for run, n in runs.items()] if len(runs) > 1 else runs
            yield (
                f"We used {name} for {counted(len(fits), 'fit')} ({'; '.join(sizes)}), and "
                f"required that {_RULES[algorithm]}."
            )
    if fell_back := sum(fit.attempts[0].algorithm != fit.algorithm for fit in sampled):
        yield (
            f"In {counted(fell_back, 'fit')}, importance sampling was tried first and failed its "
            "checks."
        )
    # A refit on a finer grid is another attempt too, but keeps the sampler's settings.
    retried = sum(
        len({one.target_acceptance for one in fit.attempts if one.algorithm == "nuts"}) > 1
        for fit in sampled
    )
    if retried:
        yield f"We reran {counted(retried, 'fit')} with smaller steps after a failed check."


def _integration(sizes: set[int]) -> str:
    """A size of 0 stands for the filter that needs no grid."""
    ways = ["by a moment-matching filter, checked against a grid"] if 0 in sizes else []
    if nodes := sorted(sizes - {0}):
        size = f"{nodes[0]} to {nodes[-1]}" if len(nodes) > 1 else nodes[0]
        ways.append(f"on {size} grid points, checked against more")
    return f"The autoregression was integrated out {', or '.join(ways)}."


def _software(result: FitResult) -> str:
    made = result.provenance
    libraries = [f"{name} {v}" for name, v in made.libraries.items() if "nof1iv" not in name]
    return (
        f"The analysis used nof1iv {made.version} with seed {result.config.sampler.seed}, on "
        f"Python {made.python} with {listed(libraries)}."
    )


def sentences(result: FitResult) -> Iterator[str]:
    if any(fit.is_comparator for fit in result.fits):
        yield (
            f"For comparison, the supplementary tables have plain regressions, which take "
            f"{result.words.step}s as independent."
        )
    every = [*result.fits, *result.cross_check_fits]
    sampled = [fit for fit in every if fit.attempts]
    yield from _sampling(sampled)
    grids = [fit.attempts[-1].grid for fit in sampled if not fit.is_comparator]
    if any(grids) and result.model.serial != "none":
        yield _integration({grid.nodes for grid in grids if grid})
    statuses: Counter[str] = Counter(fit.status for fit in every)
    if found := [f"{statuses[name]:,} {verb}" for name, verb in _FAULTS.items() if statuses[name]]:
        yield f"Of {counted(len(every), 'fit')}, {listed(found)}."
    else:
        yield "Every fit converged."
    yield _software(result)
