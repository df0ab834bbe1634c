"""The warnings that come from fits, each about one analysis."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.inference.rules import PARETO_K_LIMIT
from nof1iv_cli.results.estimate import Estimate
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.warning_texts import TEXTS
from nof1iv_cli.results.warnings import LEVEL, Finding

# The posterior's standard deviation over the prior's. Past the first, the prior holds most of the
# precision. Past the second it holds enough that power-scaling may decide.
MOSTLY_PRIOR, PARTLY_PRIOR = 0.5**0.5, 0.5
PRIOR_SENSITIVITY = 0.05
_PARTS = ("prior", "likelihood")
# An outcome cannot be too close to normal.
_ONE_SIDED = frozenset({"shape"})


def _whom(row: Row) -> str | None:
    is_overall = row["level"] != "participant" if "level" in row else row["pooling"] == "meta"
    return None if is_overall else str(row["participant"])


def repeats_the_prior(fit: Row) -> bool:
    scaling, narrowing = fit.get("power_scaling") or {}, fit.get("narrowing")
    # The manifest holds None for a k that is not finite.
    shapes = (scaling.get(f"{part}_pareto_k", 0) for part in _PARTS)
    is_reliable = all(k is not None and k < PARETO_K_LIMIT for k in shapes)
    prior, likelihood = (scaling.get(part) or 0 for part in _PARTS)
    is_sensitive = is_reliable and prior > max(PRIOR_SENSITIVITY, likelihood)
    if narrowing is None:
        return is_sensitive
    return bool(narrowing > (PARTLY_PRIOR if is_sensitive else MOSTLY_PRIOR))


def extreme_checks(checks: Sequence[Row], replicates: int) -> list[Row]:
    """The p-values that are extreme, given how many of that statistic their analysis has.

    This is Simes's test. Bonferroni's would be as strict with one odd person, but among many
    people it asks for a smaller p-value than the replicates can give.
    """
    groups: dict[tuple[str, str, str], dict[str, list[Row]]] = {}
    for row in checks:
        levels = groups.setdefault((row["model"], row["pooling"], row["statistic"]), {})
        levels.setdefault(row["level"], []).append(row)

    def tail(row: Row) -> float:
        p = row["p_value"]
        return float(max(p if row["statistic"] in _ONE_SIDED else min(p, 1 - p), 0.5 / replicates))

    found = []
    for levels in groups.values():
        for rows in levels.values():
            ranked = sorted((row for row in rows if row["p_value"] >= 0), key=tail)
            limit = LEVEL / 2 / len(levels) / len(rows)
            passing = [rank for rank, row in enumerate(ranked, 1) if tail(row) < rank * limit]
            found += ranked[: max(passing, default=0)]
    return found


def in_fits(
    fits: Sequence[Row], checks: Sequence[Row], replicates: int, terms: Terms
) -> Iterator[Finding]:
    for fit in filter(repeats_the_prior, fits):
        narrowing = fit.get("narrowing")
        detail = f"The posterior is {narrowing:.0%} as wide as the prior." if narrowing else ""
        yield Finding("prior_dominates", _whom(fit), (fit["model"], fit["pooling"]), detail)
    for row in extreme_checks(checks, replicates):
        key = f"check_{row['statistic']}"
        key = f"{key}:graded" if terms.scale and f"{key}:graded" in TEXTS else key
        yield Finding(key, _whom(row), (row["model"], row["pooling"]))


def in_conclusion(
    who: str | None,
    analysis: tuple[str, str],
    main: Estimate,
    cross_checks: Sequence[Estimate | None],
    terms: Terms,
) -> Iterator[Finding]:
    """`cross_checks` is empty where none is due, and holds None for one that failed."""
    deciding = [main]
    for robust in cross_checks:
        if not (robust and robust.converged):
            yield Finding("cross_check_failed", who, analysis)
            continue
        if main.differs_from(robust):
            detail = (
                f"The {terms.measure.name} is {terms.measure.prose(main)}, but the robust model "
                f"gives {terms.measure.prose(robust)}."
            )
            yield Finding("cross_check_differs", who, analysis, detail)
        if main.side != "uncertain":
            deciding.append(robust)
    if any(estimate.is_borderline for estimate in deciding):
        yield Finding("borderline", who, analysis)
