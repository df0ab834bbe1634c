"""For the methods: what the manifest says was run, and on what."""

from collections import Counter
from collections.abc import Iterator

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import listed
from nof1iv_cli.results.tables import Row, matching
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


def _run(attempt: Row) -> str:
    if attempt["algorithm"] == "importance":
        return f"{attempt['proposals']:,} proposals"
    chains, draws = counted(attempt["chains"], "chain"), counted(attempt["draws"], "draw")
    return f"{chains} of {draws} after {attempt['warmup']:,} warm-up iterations"


def _integration(sizes: set[int]) -> str:
    """A size of 0 stands for the filter that needs no grid."""
    ways = ["by a moment-matching filter, checked against a grid"] if 0 in sizes else []
    if nodes := sorted(sizes - {0}):
        size = f"{nodes[0]} to {nodes[-1]}" if len(nodes) > 1 else nodes[0]
        ways.append(f"on {size} grid points, checked against more")
    return f"The autoregression was integrated out {', or '.join(ways)}."


def sentences(facts: Facts) -> Iterator[str]:
    every = facts.fits + facts.cross_check_fits
    sampled = [fit for fit in every if "attempts" in fit]
    for algorithm, name in _ALGORITHMS.items():
        if fits := matching(sampled, algorithm=algorithm):
            runs = Counter(_run(fit["attempts"][-1]) for fit in fits)
            sizes = [f"{run} in {n:,}" for run, n in runs.items()] if len(runs) > 1 else runs
            yield (
                f"We used {name} for {counted(len(fits), 'fit')} ({'; '.join(sizes)}), and "
                f"required that {_RULES[algorithm]}."
            )
    fell_back = sum(fit["attempts"][0]["algorithm"] != fit["algorithm"] for fit in sampled)
    if fell_back:
        yield (
            f"In {counted(fell_back, 'fit')}, importance sampling was tried first and failed its "
            "checks."
        )
    # A refit on a finer grid is another attempt too, but keeps the sampler's settings.
    retried = sum(
        len({a["target_acceptance"] for a in fit["attempts"] if a["algorithm"] == "nuts"}) > 1
        for fit in sampled
    )
    if retried:
        yield f"We reran {counted(retried, 'fit')} with smaller steps after a failed check."
    grids = [fit["attempts"][-1].get("grid") for fit in sampled if not wording.is_comparator(fit)]
    if any(grids) and facts.model.serial != "none":
        yield _integration({grid["nodes"] for grid in grids if grid})
    statuses = Counter(fit["status"] for fit in every)
    faults = {"unconverged": "did not converge", "failed": "failed", "no_data": "had no data"}
    if found := [f"{statuses[name]:,} {verb}" for name, verb in faults.items() if statuses[name]]:
        yield f"Of {counted(len(every), 'fit')}, {listed(found)}."
    else:
        yield "Every fit converged."


def software(facts: Facts) -> str:
    manifest = facts.manifest
    libraries = [f"{name} {v}" for name, v in manifest["versions"].items() if "nof1iv" not in name]
    return (
        f"The analysis used nof1iv {manifest['version']} with seed {manifest['seed']}, on Python "
        f"{manifest['platform']['python']} with {listed(libraries)}."
    )
