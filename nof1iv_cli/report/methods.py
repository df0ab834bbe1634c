"""The methods, written from the settings and from what the manifest says was done."""

from collections import Counter
from collections.abc import Iterator, Sequence

from nof1iv_cli.inference.rules import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import listed, number
from nof1iv_cli.results.tables import Row, matching
from nof1iv_cli.text import counted

CITATION = (
    "Qu, Schmid and Liu, \N{LEFT DOUBLE QUOTATION MARK}Instrumental Variable Approach to "
    "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP "
    "Study\N{RIGHT DOUBLE QUOTATION MARK}"
)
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
_OUTCOME_EQUATIONS = {
    "nco": "on that day's exposure, with no carryover (NCO)",
    "co": "on that day's and the previous day's exposure (one-day carryover, CO)",
}


def _model(facts: Facts) -> Iterator[str]:
    model, labels = facts.model, facts.labels
    yield (
        f"We estimated the effect of {labels.exposure} on {labels.outcome} by the Bayesian "
        "instrumental-variable method of Qu, Schmid and Liu, with the randomised assignment as "
        "the instrument."
    )
    outcome = " or, in a second model, ".join(_OUTCOME_EQUATIONS[type] for type in model.type)
    yield (
        "Exposure and outcome each follow a probit equation: exposure depends on the assignment, "
        f"and the outcome {outcome}."
    )
    serial = {
        "ar1": "follows a first-order autoregression with lag-one correlation rho_u",
        "none": f"is independent from one {facts.terms.step} to the next",
    }
    yield (
        "An unmeasured confounder gives the two equations' errors a correlation rho, and "
        f"{serial[model.serial]}."
    )
    if facts.is_series and "none" in model.pooling:
        yield f"Each of the {len(facts.trials):,} participants was analysed alone."
    if "meta" in model.pooling:
        shared = ["rho"] * (model.rho is None) + ["rho_u"] * (model.serial == "ar1")
        yield (
            f"A hierarchical model pooled all {len(facts.trials):,} participants, with each "
            "coefficient normally distributed among them"
            + (f" and {listed(shared)} shared" if shared else "")
            + "; overall risks give every participant equal weight."
        )
    yield "Any missing exposures and outcomes were assumed missing at random, and summed out."


def _covariates(facts: Facts) -> Iterator[str]:
    covariates = facts.model.covariates
    if not covariates.names:
        yield "No covariates were included."
        return
    if covariates.exposure == covariates.outcome:
        yield f"Both equations were adjusted for {listed(covariates.names)}."
    else:
        for equation, names in (("exposure", covariates.exposure), ("outcome", covariates.outcome)):
            yield f"The {equation} equation was adjusted for {listed(names) or 'no covariate'}."
    yield (
        "Covariates with two values or with text values became indicators; others were "
        "standardised within each fit."
    )
    if any("was dropped" in note for fit in facts.fits for note in fit["notes"]):
        yield "A covariate that was constant within a fit was dropped from it."
    if facts.config.data.missing_covariates == "mean":
        yield "Any missing covariate was given the participant's mean."


def _normals(facts: Facts, fits: Sequence[Row]) -> str:
    settings = facts.config.priors
    found: dict[str, set[tuple[float, float]]] = {}
    for fit in fits:
        for name, normal in fit["priors"]["coefficients"].items():
            found.setdefault(name.partition("[")[0], set()).add((normal["mean"], normal["sd"]))
    is_split = facts.is_series and fits[0]["pooling"] == "none"
    groups: dict[str, list[str]] = {}
    for name, normals in found.items():
        mean, sd = min(normals)
        centre = f"mean {mean:zg}"
        is_intercept = name in ("alpha0", "beta0")
        if (
            is_intercept
            and settings.preset == "application"
            and getattr(settings, name).mean is None
        ):
            own = "each participant's data" if is_split else "the data"
            centre = f"mean {number(mean)}, " * (len(normals) == 1) + f"centred on {own}"
        groups.setdefault(f"{centre}, standard deviation {sd:g}", []).append(name)
    return "; ".join(f"{listed(names)} ({prior})" for prior, names in groups.items())


def _correlations(priors: Row) -> Iterator[str]:
    low, high = priors["rho_range"]
    if low != high:
        root = "The signed square root of rho" if priors["rho_power"] == 2 else "The prior of rho"
        yield f"{root} was uniform from {low:g} to {high:g}."
    low, high = priors["rho_u_range"]
    if low != high:
        yield f"The prior of rho_u was uniform from {low:g} to {high:g}."


def _priors(facts: Facts) -> Iterator[str]:
    fitted = [fit for fit in facts.fits if fit["model"] != "probit" and "priors" in fit]
    if fitted:
        yield (
            "The coefficients are the intercept (alpha0) and assignment effect (alpha1) for "
            "exposure, and the intercept (beta0) and exposure effect (beta1) for the outcome"
            + ", with the carryover effect (beta2)" * ("co" in facts.model.type)
            + ", and the covariates' slopes (alpha_w, beta_w)" * bool(facts.model.covariates.names)
            + "."
        )
    for pooling in facts.model.pooling:
        if fits := matching(fitted, pooling=pooling):
            priors = fits[0]["priors"]
            alone = "Analysed alone, they" if facts.is_series else "They"
            yield (
                f"{'When pooled, their population means' if pooling == 'meta' else alone} had "
                f"normal priors truncated at \N{PLUS-MINUS SIGN}{priors['bound']:g}: "
                f"{_normals(facts, fits)}."
            )
            if pooling == "meta":
                yield (
                    "Standard deviations between participants had half-Cauchy priors with scale "
                    f"{priors['heterogeneity_scale']:g}."
                )
    if fitted:
        yield from _correlations(fitted[0]["priors"])
    yield wording.confounding_sentence(facts.model)


def _estimands(facts: Facts) -> Iterator[str]:
    yield (
        "Odds ratios compare risks averaged over the recorded "
        f"{facts.terms.step}s, and are given as posterior medians with equal-tailed 95% intervals."
    )
    if facts.model.comparators:
        yield (
            "For comparison, probit regressions with no confounder related the outcome to "
            f"exposure (as treated), to exposure on compliant {facts.terms.step}s (per protocol), "
            "and to assignment (intention to treat)."
        )


def _run(attempt: Row) -> str:
    if attempt["algorithm"] == "importance":
        return f"{attempt['proposals']:,} proposals"
    chains, draws = counted(attempt["chains"], "chain"), counted(attempt["draws"], "draw")
    return f"{chains} of {draws} after {attempt['warmup']:,} warm-up iterations"


def _computation(facts: Facts) -> Iterator[str]:
    sampled = [fit for fit in facts.fits if "attempts" in fit]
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
    nodes = sorted({f["attempts"][-1]["grid"]["nodes"] for f in sampled if f["model"] != "probit"})
    if nodes and facts.model.serial == "ar1":
        size = f"{nodes[0]} to {nodes[-1]}" if len(nodes) > 1 else nodes[0]
        yield f"The confounder was integrated out on {size} grid points, checked against more."
    statuses = Counter(fit["status"] for fit in facts.fits)
    faults = {"unconverged": "did not converge", "failed": "failed", "no_data": "had no data"}
    if found := [f"{statuses[name]:,} {verb}" for name, verb in faults.items() if statuses[name]]:
        yield f"Of {counted(len(facts.fits), 'fit')}, {listed(found)}."
    else:
        yield "Every fit converged."


def _software(facts: Facts) -> str:
    manifest = facts.manifest
    libraries = [f"{name} {v}" for name, v in manifest["versions"].items() if "nof1iv" not in name]
    return (
        f"The analysis used nof1iv {manifest['version']} with seed {manifest['seed']}, on Python "
        f"{manifest['platform']['python']} with {listed(libraries)}."
    )


def paragraphs(facts: Facts) -> list[str]:
    parts = (
        [*_model(facts), *_covariates(facts), *_estimands(facts)],
        [*_priors(facts)],
        [*_computation(facts), _software(facts)],
    )
    return [" ".join(sentences) for sentences in parts]
