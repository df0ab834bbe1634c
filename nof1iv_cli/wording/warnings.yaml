# The words of each warning. results/warnings.py has the rules that raise them.
#
# A name is the warning's `kind`, which scripts rely on. A slash marks a variant of that kind.
# `figures` has the case's own numbers, and is given where the warning has only one case.
# `advice` speaks to the user, so the manuscript leaves it out.

# The outcome

no_outcomes:
  title: No outcome is recorded
  meaning: The data say nothing about the effect, so the {{ estimates }} only repeat {{ prior }}.

constant_outcome:
  title: The outcome never varies
  meaning: >-
    The data cannot show whether the exposure changes it. The {{ estimates }} come mostly from
    {{ prior }}.

no_events:
  title: No events
  meaning: &only_the_risk >-
    The data cannot show whether the exposure changes the risk, only that the risk is
    {{ "low" if kind == "no_events" else "high" }}. The odds ratios come mostly from {{ prior }}.

only_events:
  title: An event on every {{ step }}
  meaning: *only_the_risk

no_events/threshold:
  title: No {{ step }} reaches the threshold
  meaning: &threshold >-
    The odds ratios and risks, which are for {{ words.event }}, come from the model and its priors
    more than from the data. The difference in means uses the whole scale.

only_events/threshold:
  title: Every {{ step }} reaches the threshold
  meaning: *threshold

few_events:
  title: Very few events, or very few {{ step }}s without one
  meaning: >-
    With fewer than {{ FEW_EVENTS }}, one {{ step }} more or less would move the odds ratios a lot.

much_missing:
  title: Much missing data
  meaning: >-
    Over {{ numbers.percent(MUCH_MISSING) }} of the {{ step }}s that were due lack the exposure or
    the outcome, dropout included. If they went unrecorded because of what happened on them, the
    {{ estimates }} are biased.
  advice: If the trial is still under way, set data.until.

read_differently:
  title: These data would now be read differently
  figures: '{{ "" if journal else refusal }}'
  meaning: The stored results rest on the earlier reading, and may be wrong.
  advice: Fit again.

# The contrast

never_exposed:
  title: Never exposed
  meaning: >-
    With no exposed {{ step }}, the data cannot show what exposure does. Its estimated effect only
    repeats {{ prior }}.

always_exposed:
  title: Always exposed
  meaning: >-
    With no unexposed {{ step }}, the data cannot show what exposure does. The {{ estimates }} come
    mostly from {{ prior }}.

one_assignment:
  title: Only one assignment is recorded
  meaning: >-
    There is no randomised comparison, so the data cannot separate the effect from confounding. The
    {{ estimates }} rest on the model's assumptions alone.

one_assignment/parallel:
  title: Nobody had both arms
  meaning: >-
    So the comparison within people does not exist, and the {{ estimates }} rest on differences
    between people.
  advice: If the people were randomised, analyse them as parallel groups, with another program.

# The instrument

weak_instrument:
  title: Weak instrument
  figures: >-
    Exposure{% if threshold is not none %} to a dose of {{ threshold | plain }} or more{% endif %}
    was {{ numbers.percent(on) }} when assigned and {{ numbers.percent(off) }} when not, over
    {{ words.steps(days) }}.
  meaning: >-
    The assignment changed the exposure too little, or over too few {{ step }}s, for the data to
    separate the effect from confounding well. The answer leans on the priors.

reversed_instrument:
  title: Exposure was clearly rarer when it was assigned
  meaning: >-
    That is right if the plan was to cut down, or was defied. Otherwise one column is coded the
    wrong way round, and so are some of the {{ estimates }}.
  advice: Check data.values.

inequality_violated:
  title: The instrumental inequality is violated
  meaning: >-
    By more than chance explains, the assignment seems to act on the outcome other than through that
    {{ step }}'s exposure. Unless carryover is the cause, the {{ estimates }} are not causal.

# The order of the arms

one_switch:
  title: Effect and time cannot be told apart
  meaning: >-
    The arms came in one order, and none came back, so anything else that changed over time passes
    for an effect.
  advice: model.trend allows only for a straight-line change.

one_switch/staggered:
  title: Everyone had the arms in one order
  meaning: Anything else that changed over time can pass for an effect.
  advice: >-
    People switched on different {{ step }}s, so model.trend can partly tell effect and time apart,
    if the change was steady.

one_switch/unknown:
  title: The order of the arms is unknown
  meaning: >-
    The table has no time and no period, and its rows are grouped by arm. If the arms did come in
    that order, anything else that changed over time passes for an effect.
  advice: Add a period column that gives the order of treatment.

order_matters:
  title: The order of the arms matters
  figures: >-
    Allowing for the periods moves the comparison by {{ numbers.number(shift, 1) }} standard errors.
  meaning: >-
    One arm came earlier than the other, on average, so a change from period to period can pass for
    the effect.
  advice: "Set model.period_effects: true."

# The headline

design_based_differs:
  title: The model and the plain comparison disagree
  figures: >-
    For the effect of the assignment the model gives {{ numbers.spoken(model)[0] }}, and the
    design-based comparison {{ measure.prose(compared) }}.
  meaning: The comparison relies on the randomisation alone, so the model may not suit these data.
  advice: Look at the predictive checks, and at whether model.outcome is the right type.

cross_check_differs:
  title: The cross-check differs
  figures: >-
    The {{ words.measure.name }} is {{ words.measure.prose(main) }}, but the robust model gives
    {{ words.measure.prose(robust) }}.
  meaning: >-
    The robust model assumes less about confounding and serial correlation, so the difference shows
    how far the answer rests on those assumptions.

cross_check_failed:
  title: The cross-check failed or did not converge
  meaning: Without the robust model's answer, no effect is claimed.
  advice: Try more sampler.draws.

borderline:
  title: The conclusion is borderline
  meaning: >-
    An end of the interval is within Monte Carlo error of no effect, so another seed could put it on
    the other side.
  advice: More sampler.draws would settle the side, but the evidence would be much the same.

# The posterior

drift:
  title: The outcome drifts
  meaning: >-
    It wanders slowly, with little else from one {{ step }} to the next, so time may pass for the
    effect.
  advice: If the change is steady, model.trend allows for it.

prior_dominates:
  title: The answer mostly repeats the prior
  figures: >-
    {% if width %}The posterior is {{ "{:.0%}".format(width) }} as wide as the prior.{% endif %}
  meaning: >-
    The data did little to narrow the prior for the effect. Another reasonable prior would give
    another answer.
  advice: See `nof1iv sensitivity`.

prior_dominates/size:
  title: The size of the effect leans on the prior
  figures: The posterior is {{ "{:.0%}".format(width) }} as wide as the prior.
  meaning: >-
    The data point in one direction, but do little to limit the effect's size. Another reasonable
    prior would give another size.
  advice: See `nof1iv sensitivity`.

# The sampler

low_tail_ess:
  title: The intervals' ends are imprecise
  figures: A tail effective sample size is {{ ess | int }}, under {{ LEAST_ESS }}.
  meaning: Few effective draws lie in the tails, so another seed could move an end.
  advice: Raise sampler.draws.

tree_depth:
  title: The sampler's paths were cut short
  figures: "{{ numbers.percent(share) }} of transitions stopped at the greatest tree depth."
  meaning: That slows its exploration, above all of the tails.
  advice: Raise sampler.warmup, and see whether the intervals stay as they are.

low_energy:
  title: The sampler may have missed the tails
  figures: A chain's E-BFMI is {{ numbers.number(ebfmi) }}, under {{ LEAST_EBFMI }}.
  meaning: It moved slowly between levels of energy, so the intervals may be too narrow.
  advice: Raise sampler.warmup and sampler.draws, or narrow a very wide prior.

# The predictive checks

check_deviance:
  title: Extreme p-value in the deviance check
  meaning: The outcomes fit the model unusually badly or well, so the intervals may mislead.

check_events:
  title: &events Extreme p-value in the events check
  meaning: The model does not reproduce the number of events. A prior may conflict with the data.

check_events/graded:
  title: *events
  meaning: >-
    The model does not reproduce the number of {{ step }}s with {{ words.event }}, so the odds
    ratios and risks may mislead.
  advice: &distributions Compare the observed and fitted distributions in the report.

check_changes:
  title: Extreme p-value in the changes check
  meaning: >-
    Outcomes run or alternate more than the model expects, so the intervals may be too narrow or too
    wide.

check_shape:
  title: &shape The outcome is not normally distributed
  meaning: >-
    The continuous model takes part of its answer from the outcome's shape, so skew or outliers can
    bias it.
  advice: "Use model.outcome: ordinal, which assumes no shape."

check_shape/far_apart:
  title: *shape
  meaning: Skew or outliers can bias the estimate.
  advice: >-
    Look for wrong entries, consider a transformation such as the log, and compare the design-based
    estimate. Keep it a measurement: people's baselines are too far apart to share a few levels.

check_zeros:
  title: Extreme p-value in the zeros check
  meaning: >-
    The model does not reproduce the share of {{ step }}s with a count of 0, so the {{ estimates }}
    may mislead.
  advice: *distributions
