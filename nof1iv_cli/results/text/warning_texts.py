"""Each warning's title, and what it means for the conclusion, in the order they are shown.

A key is the warning's kind, with a variant after a colon. {step} is the word for a day, and
{estimates} the name of the headline's measure.
"""

from typing import NamedTuple


class WarningText(NamedTuple):
    title: str
    meaning: str


_ONE_SIDED = WarningText(
    "No {step} reaches the threshold",
    "The odds ratios and risks, which are for {event}, come from the model and its priors more "
    "than from the data. The difference in means uses the whole scale.",
)
_NO_EVENTS = (
    "The data cannot show whether the exposure changes the risk, only that the risk is {}. The "
    "odds ratios come mostly from the prior."
)
TEXTS = {
    "read_differently": WarningText("These data would now be read differently", ""),
    "no_outcomes": WarningText(
        "No outcome is recorded",
        "The data say nothing about the effect, so the {estimates} only repeat the prior.",
    ),
    "constant_outcome": WarningText(
        "The outcome never varies",
        "The data cannot show whether the exposure changes it. The {estimates} come mostly from "
        "the prior.",
    ),
    "no_events": WarningText("No events", _NO_EVENTS.format("low")),
    "only_events": WarningText("An event on every {step}", _NO_EVENTS.format("high")),
    "no_events:graded": _ONE_SIDED,
    "only_events:graded": _ONE_SIDED._replace(title="Every {step} reaches the threshold"),
    "few_events": WarningText(
        "Very few events, or very few {step}s without one",
        "With fewer than {few}, one {step} more or less would move the odds ratios a lot.",
    ),
    "never_exposed": WarningText(
        "Never exposed",
        "With no exposed {step}, the data cannot show what exposure does. Its estimated effect "
        "only repeats the prior.",
    ),
    "always_exposed": WarningText(
        "Always exposed",
        "With no unexposed {step}, the data cannot show what exposure does. The {estimates} come "
        "mostly from the prior.",
    ),
    "one_assignment": WarningText(
        "Only one assignment is recorded",
        "There is no randomised comparison, so the data cannot separate the effect from "
        "confounding. The {estimates} rest on the model's assumptions alone.",
    ),
    "one_switch": WarningText(
        "Effect and time cannot be told apart",
        "The arms came in one order, and none came back, so anything else that changed over "
        "time passes for an effect. model.trend allows only for a straight-line change.",
    ),
    "one_switch:staggered": WarningText(
        "Everyone had the arms in one order",
        "Anything else that changed over time can pass for an effect. People switched on different "
        "{step}s, so model.trend can partly tell effect and time apart, if the change was steady.",
    ),
    "one_switch:unknown": WarningText(
        "The order of the arms is unknown",
        "The table has no time and no period, and its rows are grouped by arm. If the arms did "
        "come in that order, anything else that changed over time passes for an effect. Add a "
        "period column that gives the order of treatment.",
    ),
    "order_matters": WarningText(
        "The order of the arms matters",
        "One arm came earlier than the other, on average, so a change from period to period can "
        "pass for the effect. Set model.period_effects: true.",
    ),
    "perfect_compliance": WarningText(
        "Perfect compliance",
        "Exposure always matched the assignment, so the data cannot show confounding, and need "
        "not: the effect of the assignment is that of the exposure.",
    ),
    "weak_instrument": WarningText(
        "Weak instrument",
        "The assignment made little clear difference to exposure, so the data can hardly separate "
        "the effect from confounding. The answer leans on what is assumed about confounding.",
    ),
    "weak_instrument:short": WarningText(
        "Weak instrument, from too few {step}s",
        "Exposure differed a good deal between the assignments, but over too few {step}s to "
        "separate the effect from confounding well. The answer leans on what is assumed about "
        "confounding, and more {step}s would help.",
    ),
    "reversed_instrument": WarningText(
        "Exposure was clearly rarer when it was assigned",
        "Check that 1 means the same in both columns. If one is coded the wrong way round, so are "
        "some of the {estimates}.",
    ),
    "inequality_violated": WarningText(
        "The instrumental inequality is violated",
        "By more than chance explains, the assignment seems to act on the outcome other than "
        "through that {step}'s exposure. Unless carryover is the cause, the {estimates} are not "
        "causal.",
    ),
    "much_missing": WarningText(
        "Much missing data",
        "Over {much:.0%} of scheduled {step}s lack the exposure or the outcome, dropout included. "
        "If they went unrecorded because of what happened on them, the {estimates} are biased. "
        "If the trial is still under way, set data.until.",
    ),
    "design_based_differs": WarningText(
        "The model and the plain comparison disagree",
        "The comparison relies on the randomisation alone, so the model may not suit these data. "
        "Look at the predictive checks, and at whether model.outcome is the right type.",
    ),
    "drift": WarningText(
        "The outcome drifts",
        "It wanders slowly, with little else from one {step} to the next, so time may pass for the "
        "effect. Trust the design-based comparison more than the model's interval.",
    ),
    "cross_check_differs": WarningText(
        "The cross-check differs",
        "The robust model assumes less about confounding and serial correlation, so the "
        "difference shows how far the answer rests on those assumptions.",
    ),
    "cross_check_failed": WarningText(
        "The cross-check failed or did not converge",
        "Without the robust model's answer, no effect is claimed. Try more sampler.draws.",
    ),
    "borderline": WarningText(
        "The conclusion is borderline",
        "An end of the interval is within Monte Carlo error of no effect, so another seed could "
        "put it on the other side. More sampler.draws would settle the side, but the evidence "
        "would be much the same.",
    ),
    "prior_dominates": WarningText(
        "The answer mostly repeats the prior",
        "The data did little to narrow the prior for the effect. Another reasonable prior would "
        "give another answer: see `nof1iv sensitivity`.",
    ),
    "low_tail_ess": WarningText(
        "The intervals' ends are imprecise",
        "Few effective draws lie in the tails, so another seed could move an end. Raise "
        "sampler.draws.",
    ),
    "tree_depth": WarningText(
        "The sampler's paths were cut short",
        "That slows its exploration, above all of the tails. Raise sampler.warmup, and see whether "
        "the intervals stay as they are.",
    ),
    "low_energy": WarningText(
        "The sampler may have missed the tails",
        "It moved slowly between levels of energy, so the intervals may be too narrow. Raise "
        "sampler.warmup and sampler.draws, or narrow a very wide prior.",
    ),
    "check_deviance": WarningText(
        "Extreme p-value in the deviance check",
        "The outcomes fit the model unusually badly or well, so the intervals may mislead.",
    ),
    "check_events": WarningText(
        "Extreme p-value in the events check",
        "The model does not reproduce the number of events. A prior may conflict with the data.",
    ),
    "check_events:graded": WarningText(
        "Extreme p-value in the events check",
        "The model does not reproduce the number of {step}s with {event}, so the odds ratios and "
        "risks may mislead. Compare the observed and fitted distributions in the report.",
    ),
    "check_changes": WarningText(
        "Extreme p-value in the changes check",
        "Outcomes run or alternate more than the model expects, so the intervals may be too "
        "narrow or too wide. Of the models, serial: flexible with type: co allows for the most.",
    ),
    "check_shape": WarningText(
        "The outcome is not normally distributed",
        "The continuous model takes part of its answer from the outcome's shape, so skew or "
        "outliers can bias it. Use model.outcome: ordinal, which assumes no shape.",
    ),
    "check_shape:far_apart": WarningText(
        "The outcome is not normally distributed",
        "Skew or outliers can bias the estimate. Look for wrong entries, consider a transformation "
        "such as the log, and compare the design-based estimate. Keep it a measurement: people's "
        "baselines are too far apart to share a few levels.",
    ),
    "check_zeros": WarningText(
        "Extreme p-value in the zeros check",
        "The model does not reproduce the share of {step}s with a count of 0, so the {estimates} "
        "may mislead. Compare the observed and fitted distributions in the report.",
    ),
}
