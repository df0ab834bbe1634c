"""The methods, written from the settings and from what the manifest says was done."""

from collections.abc import Iterator

from nof1iv_cli.report import computation, data_rules, priors
from nof1iv_cli.results import explanations, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import listed
from nof1iv_cli.results.tables import matching
from nof1iv_cli.text import counted

CITATION = (
    "Qu, Schmid and Liu, \N{LEFT DOUBLE QUOTATION MARK}Instrumental Variable Approach to "
    "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP "
    "Study\N{RIGHT DOUBLE QUOTATION MARK}"
)
_OUTCOMES = {
    "binary": "a probit equation",
    "ordinal": "an ordered probit equation",
    "continuous": "a linear equation with normal errors, in units of the standard deviation within "
    "participants",
}


def _equations(facts: Facts) -> Iterator[str]:
    model, terms = facts.model, facts.terms
    cause = "assignment" if terms.is_assignment_only else "exposure"
    previous = terms.step if model.lags == 1 else terms.steps(model.lags)
    forms = {
        "nco": f"on that {terms.step}'s {cause}, with no carryover (NCO)",
        "co": f"on the {cause} of that {terms.step} and the previous {previous} ({terms.lags} "
        "carryover, CO)",
    }
    if not terms.is_assignment_only:
        yield "Exposure follows a probit equation, and depends on the assignment."
    depends = " or, in a second model, ".join(forms[type] for type in model.type)
    yield f"The outcome follows {_OUTCOMES[model.outcome]}, and depends {depends}."
    if model.trend:
        yield f"{'It has' if terms.is_assignment_only else 'Both have'} a linear trend in time."
    if model.direct_effect:
        yield (
            f"The assignment itself was taken to add {model.direct_effect:g} to the outcome's "
            "linear predictor, an effect that enters only the estimands of assignment."
        )


def _errors(facts: Facts) -> str:
    step, serial = facts.terms.step, facts.model.serial
    lasting = "a first-order autoregression with lag-one correlation rho_u"
    independent = f"independent from one {step} to the next"
    if facts.terms.is_assignment_only:
        if serial == "none":
            return f"Its errors are {independent}."
        return f"A share of its error variance (persistence) follows {lasting}."
    start = "An unmeasured confounder gives the two equations' errors a correlation rho"
    return {
        "ar1": f"{start}, and follows {lasting}.",
        "none": f"{start}, and is {independent}.",
        "flexible": f"{start}. A share of the outcome's error variance (persistence) follows "
        f"{lasting}, with which exposure has the partial correlation kappa.",
    }[serial]


def _pooling(facts: Facts) -> Iterator[str]:
    if facts.is_series and "none" in facts.model.pooling:
        yield f"Each of the {len(facts.trials):,} participants was analysed alone."
    if "meta" in facts.model.pooling:
        rows = matching(facts.tables["parameters"], level="overall")
        estimated = {row["parameter"].partition("[")[0] for row in rows}
        shared = [n for n in ("rho", "rho_u", "persistence", "kappa", "log_gap") if n in estimated]
        baselines = " but the baseline" * (facts.model.outcome == "continuous")
        yield (
            f"A hierarchical model pooled all {len(facts.trials):,} participants, with each "
            f"coefficient{baselines} normally distributed among them"
            + (f" and {listed(shared)} shared" if shared else "")
            + f"; overall {facts.terms.average}s give every participant equal weight."
        )


def _model(facts: Facts) -> Iterator[str]:
    terms = facts.terms
    start = f"We estimated the effect of {terms.cause} on {terms.outcome} by"
    if terms.is_assignment_only:
        is_unknown = facts.trials[0].exposure_column != "own"
        yield (
            f"{start} the outcome equation of the Bayesian method of Qu, Schmid and Liu. It had no "
            "exposure equation, because "
            + ("no separate exposure was recorded." if is_unknown else "compliance was perfect.")
        )
    else:
        yield (
            f"{start} the Bayesian instrumental-variable method of Qu, Schmid and Liu, with the "
            "randomised assignment as the instrument."
        )
    yield from _equations(facts)
    yield _errors(facts)
    models = [fit for fit in facts.fits if not wording.is_comparator(fit)]
    compliant = {fit["participant"] for fit in models if fit.get("exposure_equation") is False}
    if compliant and not terms.is_assignment_only:
        people = counted(len(compliant), "participant")
        yield f"For {people} who always complied, the fit alone had no exposure equation."
    yield from _pooling(facts)


def _covariates(facts: Facts) -> Iterator[str]:
    covariates = facts.model.covariates
    if not covariates.names:
        yield f"No {'other ' * facts.model.trend}covariates were included."
        return
    if facts.terms.is_assignment_only:
        yield f"The equation was adjusted for {listed(covariates.outcome) or 'no covariate'}."
    elif covariates.exposure == covariates.outcome:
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


def _estimands(facts: Facts) -> Iterator[str]:
    terms, step = facts.terms, facts.terms.step
    yield explanations.estimand(facts)
    if not terms.is_assignment_only:
        yield (
            "Of the other estimands, ud compares the exposure that the participant chooses when "
            "assigned to it with no exposure, and itt compares the two assignments, whatever was "
            "then done (a treatment-policy strategy). Both take the chosen exposure as independent "
            "of the outcome's error; ud_joint and itt_joint allow for the confounder in "
            "that choice."
        )
    elif facts.model.direct_effect:
        yield "That estimand leaves out the assignment's direct effect, and itt includes it."
    steady = ", once carryover has built up" * ("co" in facts.model.type)
    yield (
        f"Risks{' and means' * bool(terms.scale)} are averaged over the recorded {step}s before "
        f"they are compared{steady}. Estimates are posterior medians with equal-tailed 95% "
        "intervals."
    )
    if facts.model.important_difference:
        responders = (
            ", and the expected share of responders is the probability of one in a new participant"
        )
        yield (
            f"A difference of {explanations.important_size(facts)} counted as important"
            f"{responders * ('meta' in facts.model.pooling)}."
        )
    if facts.cross_check_fits:
        serial = (
            "independent errors" if facts.model.serial == "none" else "flexible serial correlation"
        )
        yield (
            f"As a cross-check, we repeated the main analysis with {serial}, confounding of either "
            "sign and the robust priors, in which alpha1 has standard deviation 3 and coefficients "
            "are truncated at \N{PLUS-MINUS SIGN}8. We claim an effect only where both intervals "
            "show it."
        )
    if facts.model.comparators:
        family = {"binary": "probit", "ordinal": "ordered probit", "continuous": "normal"}
        others = f"exposure (as treated), to exposure on compliant {step}s (per protocol), and to "
        yield (
            f"For comparison, {family[facts.model.outcome]} regression with no confounder related "
            f"the outcome to {others * (not terms.is_assignment_only)}assignment (intention "
            "to treat)."
        )


def paragraphs(facts: Facts) -> list[str]:
    parts = (
        [*_model(facts), *_covariates(facts)],
        [*data_rules.sentences(facts)],
        [*_estimands(facts)],
        [*priors.sentences(facts)],
        [*computation.sentences(facts), computation.software(facts)],
    )
    return [" ".join(sentences) for sentences in parts]
