"""Each warning's title, and what it means for the conclusion, in the order they are shown.

A key is the warning's kind, with a variant after a colon. {step} is the word for a day, and
{estimates} the name of the headline's measure.
"""

from typing import NamedTuple


class Text(NamedTuple):
    """With `is_uninformative`, an interval that shows an effect is the prior's or the model's."""

    title: str
    meaning: str
    is_uninformative: bool = False


_ONE_SIDED = Text(
    "No {step} reaches the threshold",
    "The odds ratios and risks, which are for {event}, come from the model and its priors more "
    "than from the data. The difference in means uses the whole scale.",
)
_NO_EVENTS = (
    "The data cannot show whether the exposure changes the risk, only that the risk is {}. The "
    "odds ratios come mostly from the prior."
)
TEXTS = {
    "read_differently": Text("These data would now be read differently", ""),
    "no_outcomes": Text(
        "No outcome is recorded",
        "The data say nothing about the effect, so the {estimates} only repeat the prior.",
        True,
    ),
    "constant_outcome": Text(
        "The outcome never varies",
        "The data cannot show whether the exposure changes it. The {estimates} come mostly from "
        "the prior.",
        True,
    ),
    "no_events": Text("No events", _NO_EVENTS.format("low"), True),
    "only_events": Text("An event on every {step}", _NO_EVENTS.format("high"), True),
    "no_events:graded": _ONE_SIDED,
    "only_events:graded": _ONE_SIDED._replace(title="Every {step} reaches the threshold"),
    "few_events": Text(
        "Very few events, or very few {step}s without one",
        "With fewer than {few}, one {step} more or less would move the odds ratios a lot.",
    ),
    "never_exposed": Text(
        "Never exposed",
        "With no exposed {step}, the data cannot show what exposure does. Its estimated effect "
        "only repeats the prior.",
        True,
    ),
    "always_exposed": Text(
        "Always exposed",
        "With no unexposed {step}, the data cannot show what exposure does. The {estimates} come "
        "mostly from the prior.",
        True,
    ),
    "one_assignment": Text(
        "Only one assignment is recorded",
        "There is no randomised comparison, so the data cannot separate the effect from "
        "confounding. The {estimates} rest on the model's assumptions alone.",
        True,
    ),
    "one_switch": Text(
        "Effect and time cannot be told apart",
        "The arms came in one order, with a single switch, so anything else that changed over "
        "time passes for an effect. model.trend allows only for a straight-line change.",
    ),
    "perfect_compliance": Text(
        "Perfect compliance",
        "Exposure always matched the assignment, so the data cannot show confounding, and need "
        "not: the effect of the assignment is that of the exposure.",
    ),
    "weak_instrument": Text(
        "Weak instrument",
        "The assignment made little clear difference to exposure, so the data can hardly separate "
        "the effect from confounding. The answer leans on what is assumed about confounding.",
    ),
    "weak_instrument:short": Text(
        "Weak instrument, from too few {step}s",
        "Exposure differed a good deal between the assignments, but over too few {step}s to "
        "separate the effect from confounding well. The answer leans on what is assumed about "
        "confounding, and more {step}s would help.",
    ),
    "reversed_instrument": Text(
        "Exposure was clearly rarer when it was assigned",
        "Check that 1 means the same in both columns. If one is coded the wrong way round, so are "
        "some of the {estimates}.",
    ),
    "inequality_violated": Text(
        "The instrumental inequality is violated",
        "By more than chance explains, the assignment seems to act on the outcome other than "
        "through that {step}'s exposure. Unless carryover is the cause, the {estimates} are not "
        "causal.",
    ),
    "much_missing": Text(
        "Much missing data",
        "Over {much:.0%} of scheduled {step}s lack the exposure or the outcome, dropout included. "
        "If they went unrecorded because of what happened on them, the {estimates} are biased.",
    ),
    "cross_check_differs": Text(
        "The cross-check differs",
        "The robust model assumes less about confounding and serial correlation, so the "
        "difference shows how far the answer rests on those assumptions.",
    ),
    "cross_check_failed": Text(
        "The cross-check failed or did not converge",
        "Without the robust model's answer, no effect is claimed. Try more sampler.draws.",
    ),
    "borderline": Text(
        "The conclusion is borderline",
        "An end of the interval is within Monte Carlo error of no effect, so another seed could "
        "put it on the other side. More sampler.draws would settle the side, but the evidence "
        "would be much the same.",
    ),
    "prior_dominates": Text(
        "The answer mostly repeats the prior",
        "The data did little to narrow the prior for the effect. Another reasonable prior would "
        "give another answer: see `nof1iv sensitivity`.",
    ),
    "check_deviance": Text(
        "Extreme p-value in the deviance check",
        "The outcomes fit the model unusually badly or well, so the intervals may mislead.",
    ),
    "check_events": Text(
        "Extreme p-value in the events check",
        "The model does not reproduce the number of events. A prior may conflict with the data.",
    ),
    "check_events:graded": Text(
        "Extreme p-value in the events check",
        "The model does not reproduce the number of {step}s with {event}, so the odds ratios and "
        "risks may mislead. Compare the observed and fitted distributions in the report.",
    ),
    "check_changes": Text(
        "Extreme p-value in the changes check",
        "Outcomes run or alternate more than the model expects, so the intervals may be too "
        "narrow or too wide. Of the models, serial: flexible with type: co allows for the most.",
    ),
    "check_shape": Text(
        "The outcome is not normally distributed",
        "The continuous model takes part of its answer from the outcome's shape, so skew or "
        "outliers can bias it. Use model.outcome: ordinal, which assumes no shape.",
    ),
}
