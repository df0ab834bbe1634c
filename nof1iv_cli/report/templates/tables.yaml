# Every table of the terminal, the report and the manuscript. report/tables.py picks their rows.
#
# title, notes:  Jinja text, or a list of sentences. One that comes out empty is left out.
# columns:       each column's title, as Jinja text, and a Jinja expression for its cell in `row`.
#                A column whose title comes out empty is left out. A table with a column for each
#                arm or analysis has its columns in tables.py.
# text_columns:  how many columns hold words, and so align to the left. The default is 1.
# source:        the file that has every row.
#
# `result` is the fit, and `words` its vocabulary. `numbers`, `names`, `finding` and `tipping` are
# the modules that format. A dagger or a star in a cell brings its own note.

# What was recorded

flow:
  title: From scheduled to analysed
  columns:
    Stage: row[0]
    Number: numbers.number(row[1], 0)

completion:
  title: The sequence of periods, and how much of it was completed
  text_columns: 3
  source: periods.csv
  columns:
    Participant: row.participant or "Participant"
    Sequence: row.sequence
    Periods completed: ranges(row.completed) | replace(",", ", ") or "None"
    Number completed: '"%d of %d" % (row.completed | length, row.periods)'
    "{{ words.step | capitalize }}s analysed": numbers.number(row.days, 0)
    "{% if result.dataset.stopped_early %}Stopped early, after {{ words.step }}{% endif %}":
      numbers.number(result.dataset.stopped_early.get(row.participant), 0)
  notes:
    - "{% for arm in words.arms %}{{ letters[loop.index0] }}: assigned to {{ words.arm(arm) }}.{{ ' ' if not loop.last }}{% endfor %}"
    - A period counts as completed if it gave an outcome that was analysed.
    - "{% if result.dataset.stopped_early and not result.dataset.has_schedule %}A sequence ends at the last period for which the data give an assignment.{% endif %}"

periods:
  title: Results for each period
  text_columns: 2
  source: periods.csv
  columns:
    Period: row.name or "-"
    Assigned to: not_compared.get(row.assignment) or words.arm(row.arm)
    "{{ words.step | capitalize }}s": numbers.number(row.days_scheduled, 0)
    With an outcome: numbers.number(row.days, 0)
    "{{ 'Exposed' if result.trials[0].exposure_column == 'own' }}": numbers.number(row.exposed, 0)
    "{{ 'Mean' if words.scale else 'Events' }}":
      numbers.number(row.mean, words.decimals) if words.scale else numbers.number(row.events, 0)
    "{{ 'Share' if not words.scale }}": numbers.percent(row.mean)
  notes: >-
    {% if result.trials[0].dose is not none %}A {{ words.step }} counts as exposed from a dose of
    {{ numbers.plain(result.trials[0].dose_threshold) }}.{% endif %}

instrument:
  title: The instrument{{ ', compared within each participant' if result.is_series }}
  source: instrument.csv
  columns:
    "{{ 'Participant' if result.is_series }}": row.name
    Exposed when assigned to be: numbers.percent(row.exposure_rate_on)
    Exposed when assigned not to be: numbers.percent(row.exposure_rate_off)
    Difference, in percentage points: numbers.points(row.exposure_rate_difference)
    Strength of the instrument, as an odds ratio: numbers.ratio(row.instrument_odds_ratio)
    "Wald estimate of the {{ 'difference in means' ~ (',' ~ words.unit if words.unit else '') if words.scale else 'risk difference, in points' }}":
      numbers.number(row.wald_difference, words.decimals) if words.scale else numbers.points(row.wald_risk_difference)
    "{% if result.has_named_event and not words.has_doses %}95% limits of the bounds on the risk difference for {{ words.event }}, in points{% endif %}":
      '"-" if row.inequality == "-" else numbers.points(row.bound_lower_limit) ~ " to " ~ numbers.points(row.bound_upper_limit)'
    "{{ 'Instrumental inequality' if not words.has_doses }}": row.inequality
  notes:
    - "{% if words.has_doses %}Here a {{ words.step }} counts as exposed from a dose of {{ numbers.plain(result.trials[0].dose_threshold) }}.{% endif %}"
    - "{% if result.has_named_event and not words.has_doses %}The limits widen the Balke-Pearl bounds for sampling error. They assume no carryover.{% endif %}"
    - The Wald estimate divides the difference in outcomes by the difference in exposure, so a weak instrument can make it huge.
    - A dash stands for a quantity that these data leave undefined.

# The main results

overview:
  columns:
    "{{ group.title }}": row.name
    "{{ group.measure.title }} (95% interval)": row.text
    "{{ 'p-value' if group.is_design_based else group.measure.chance }}": row.evidence
    "{{ 'Verdict' if has_verdicts }}": finding.label(words, result.finding(result.subject, row.pair))

participants:
  title: "{{ estimand }}: {{ words.measure.plural }}"
  columns:
    Participant: row.name
    "{{ words.tally_name }}": words.tally(row.trials)
    "{{ 'Alone (95% interval)' if 'none' in result.model.pooling }}": row.none
    "{{ 'Pooled (95% interval)' if 'meta' in result.model.pooling }}": row.meta
    Verdict: row.verdict

journal:
  title: >-
    Results for {{ words.outcome }}: as recorded under each assignment, and the effect as a posterior
    median with its 95% credible interval (CrI).
  source: effects.csv
  notes:
    - "{% if not words.is_assignment_only %}The {{ words.measure.name }} sets the outcome {{ words.regimes() | join(' against that ') }}.{% endif %}"
    - "{% if result.is_series and result.headline.pooling == 'meta' %}Participants' estimates are pooled, so each draws on the others.{% endif %}"
    - >-
      {% if result.trials[0].dose is not none %}The mean doses are those when assigned to {{ words.arm(words.arms[0]) }},
      and to {{ words.arm(words.arms[1]) }}.{{ ' A dose is the share of the active treatment that was taken.' if result.config.data.has_adherence }}{%
      elif has_compliance %}Compliance is the share of {{ words.step }}s with the exposure as assigned.{% endif %}
    - "{% if result.is_of_typical_person %}The population's ratio is the typical person's. That of these participants is the ratio of their average rates.{% endif %}"
    - >-
      {% set difference = words.difference %}{%
      if finding.spread_is_of_ratios(result) %}The spread is the geometric standard deviation of people's ratios.{%
      elif has_spread %}The spread is the standard deviation of people's {{ difference.plural }}{{ ', in' ~ difference.unit if difference.unit }}.{% endif %}
    - >-
      The design-based comparison is the {{ plain.name }} between the arms as
      assigned{{ ', in' ~ plain.unit if plain.unit }}, with a 95% confidence interval.
    - "{{ 'Only the comparisons with the first arm are given here.' if result.pairs[1:] else finding.explain(result, 'verdicts', true) }}"
    - "{{ words.assumption }}"
    - "{{ finding.explain(result, 'interim', true) }}"

paper:
  title:
    - >-
      {{ words.measure.plural | capitalize }}{{ ', in' ~ words.measure.unit ~ ',' if words.measure.unit }} for the effect of
      {{ 'the assignment' if result.pairs[1:] else words.cause() }} on {{ words.outcome }}: posterior medians with 95% credible intervals (CrI).
    - "NCO: no carryover. CO: {{ names.carryover(result.model.lags, words.step) }}. {{ words.assumption }}"
  text_columns: 3
  notes:
    - "{{ finding.explain(result, 'estimand', true) }}"
    - "{% if main and result.is_series %}The summary is for these participants, with equal weights.{% endif %}"
    - >-
      {% for robust in (result.cross_checks(main) if main else []) %}In the cross-check (the robust model), the main
      {{ words.measure.name }} {{ 'is ' ~ words.cell(robust) if robust else 'could not be estimated' }}.{% endfor %}
    - "{{ finding.explain(result, 'nearer_one', true) }}"
    - >-
      {% if result.model.important_difference %}{{ changes[0] | capitalize }} / {{ changes[1] }}: the probability of a
      {{ changes[0] }} of at least {{ words.important_size }}, and of a {{ changes[1] }} that large.{% endif %}
    - "{{ finding.explain(result, 'flow', true) }}"
    - "{{ finding.explain(result, 'interim', true) }}"

# Which arm, which outcome, and for whom

verdicts:
  title: "{% if of_people %}Each participant's verdict{% else %}Every pair of arms{% endif %}"
  text_columns: 2
  source: findings.csv
  columns:
    "{{ 'Participant' if of_people else 'Arms' }}": row.name
    Verdict: row.verdict
    "{{ words.measure.title }} (95% interval)": row.effect
    "{% if result.model.important_difference %}P({{ changes[0] }} of at least {{ words.important_size }}){% endif %}": row.chances[0]
    "{% if result.model.important_difference %}P({{ changes[1] }} that large){% endif %}": row.chances[1]
    "Design-based {{ plain.title[0] | lower }}{{ plain.title[1:] }}": row.plain
  notes: "{% if not of_people %}{{ finding.explain(result, 'verdicts', true) }} Nothing is adjusted for the number of pairs.{% endif %}"

outcomes:
  title: The outcomes side by side
  text_columns: 2
  source: effects.csv
  columns:
    Outcome: row.words.outcome_and_unit
    Verdict: row.verdict
    "{{ sides[0] }}": row.levels[0]
    "{{ sides[1] }}": row.levels[1]
    Effect (95% interval): row.words.measure.short ~ " " ~ row.effect
    Design-based comparison: row.plain_measure.short ~ " " ~ row.plain
    "{{ 'Probability of an important change' if sizes }}":
      '"-" if "-" in row.chances else "%s %s; %s %s" % (row.changes[0], row.chances[0], row.changes[1], row.chances[1])'
  notes:
    - Under each arm is the model's mean or chance. An effect is a difference in means (diff.), an odds ratio (OR) or a ratio of means.
    - "{{ finding.explain(results | selectattr('model.important_difference') | first | default(result), 'verdicts', true) }}"
    - "{% if results | selectattr('is_of_typical_person') | list %}A count's ratio is the typical person's, beside the participants' own rates.{% endif %}"
    - "{% if results | rejectattr('words.scale') | list %}For a yes/no outcome, the design-based difference is in percentage points.{% endif %}"
    - "{% if sizes %}An important change is at least {{ names.listed(sizes) }}.{% endif %}"

arms:
  title: >-
    Each arm, under the model{% if result.is_of_typical_person %}: the participants' average rate, and the chances for
    the typical person{% endif %}
  source: arms.csv
  columns:
    Assigned to: row.arm
    "{{ words.average | capitalize }}{{ ',' ~ words.unit if words.scale and words.unit }} (95% interval)": averages[row.arm]
    P(lowest): numbers.estimated_chance(row.p_lowest)
    P(highest): numbers.estimated_chance(row.p_highest)

subgroups:
  title: The effect by subgroup
  source: subgroups.csv
  notes:
    - >-
      Each is the population's {{ measure.name }}{{ ' in' ~ measure.unit if measure.unit }}, with its 95% interval, at a
      level or at a number's quartiles.
    - A change is that from the first level, or for one standard deviation.

variation:
  title: How people's effects vary, with 95% intervals
  source: variation.csv
  columns:
    Arms: words.pair(row)
    "{{ 'Geometric standard deviation of ratios' if finding.spread_is_of_ratios(result) else 'Standard deviation' ~ (',' ~ unit if unit else '') }}":
      '"{} ({} to {})".format(*finding.spread_values(result, row))'
    "Share with any {{ changes[0] }}":
      finding.share(finding.share_with(words.directions[0], finding.variation_of(result, row).share_positive))
    "{% if result.model.important_difference %}With {{ changes[0] }} of at least {{ words.important_size }}{% endif %}":
      finding.share(finding.variation_of(result, row)["share_important_" ~ words.directions[0]])
    "{% if result.model.important_difference %}With {{ changes[1] }} that large{% endif %}":
      finding.share(finding.variation_of(result, row)["share_important_" ~ words.directions[1]])

# Every estimate

design_based:
  title: The design-based comparison
  source: design_based.csv
  columns:
    Subject: row.name
    Units: numbers.number(row.found.units, 0) ~ " " ~ words.units(row.comparison)
    Estimate (95% interval):
      names.measure_name(words, row.comparison).short ~ " " ~ names.cell(words, names.estimate(words, row.comparison, row.found))
    p: names.p_value(row.found.p_value)
    Randomisation p: names.p_value(row.found.p_randomisation)
    Least p: names.p_value(row.found.least_p)
  notes:
    - The least p is the least that the randomisation test can give in this design.
    - "{% if unit %}Differences are in{{ unit }}.{% endif %}"

means:
  title: Means{{ whose }}, with 95% intervals
  source: effects.csv
  columns:
    Comparison: name_of(row)
    Mean with: '"{} ({} to {})".format(*words.averages(row)[0]) ~ star(row)'
    Mean without: '"{} ({} to {})".format(*words.averages(row)[1]) ~ star(row)'
    "{{ words.measure.title }}": words.cell(row)
    "{{ words.measure.chance }}": numbers.probability(result.estimate(row).p_above)

odds_ratios:
  title: Odds ratios{{ whose }}{{ ', for ' ~ words.event if words.scale }}
  source: odds_ratios.csv
  columns:
    Comparison: name_of(row)
    Odds ratio (95% interval): numbers.cell(row.odds_ratio, row.converged)
    P(OR > 1): numbers.probability(row.odds_ratio.p_above)

risks:
  title: Absolute risks{{ whose }}{{ ', for ' ~ words.event if words.scale }}, with 95% intervals
  source: risks.csv
  columns:
    Comparison: name_of(row)
    Chance with: interval(row.risk, numbers.estimated_chance) ~ star(row)
    Chance without: interval(row.reference_risk, numbers.estimated_chance) ~ star(row)
    Difference, in points: interval(row.risk_difference, numbers.points) ~ star(row)

comparators:
  title: "The comparators: {{ words.measure.plural }} for {{ words.outcome }}, with 95% credible intervals (CrI)"
  columns:
    Comparator: words.pair(row.pair) if result.pairs[1:] else words.estimand(row)
    "{{ words.step | capitalize }}s used": numbers.number(row.days_used, 0)
    "{{ words.measure.title }} (95% CrI)": words.cell(row)
    "{{ words.measure.chance }}": numbers.probability(result.estimate(row).p_above)
  notes: "{{ finding.explain(result, 'comparators', true) }}"

lags:
  title: The effect at each lag
  source: parameters.csv
  columns:
    "Effect of one exposed {{ words.step }}": '"%s [%s]" % (meanings[row.name], row.name)'
    "In {{ result.fitted_family.coefficient_units }} (95% interval)": interval(row.estimate) ~ star(row)

parameters:
  title: Parameters
  source: parameters.csv
  columns:
    Parameter: row.name
    Median (95% interval): interval(row.estimate) ~ star(row)
    R-hat: numbers.number(row.estimate.rhat, 3)
    ESS: numbers.number(row.estimate.ess_bulk, 0)

covariates:
  title: How the covariates were coded
  text_columns: 2
  source: manifest.json
  columns:
    Slope: row[0]
    Column: row[1]

# Checks

checks:
  title: Posterior predictive checks
  source: checks.csv
  columns:
    Statistic: row.statistic
    Observed: numbers.number(row.observed, 2 if row.observed % 1 else 0)
    P-value: numbers.probability(row.p_value) ~ star(row)
  notes:
    - >-
      The p-value places the observed statistic among those of trials simulated from the fit. A value near 0 or 1 means
      that the model does not reproduce that feature of the data.
    - "{% if 'deviance' in statistics %}Deviance: -2 times the log probability of the outcomes.{% endif %}"
    - "{% if 'events' in statistics %}Events: the number of {{ words.step }}s with {{ words.event if words.scale else 'an event' }}.{% endif %}"
    - >-
      {% if 'changes' in statistics %}Changes: {{ 'the mean absolute change' if words.scale else 'the number of changes' }}
      from one {{ words.step }} to the next, within periods.{% endif %}
    - "{% if 'zeros' in statistics %}Zeros: the share of counts that are 0.{% endif %}"
    - "{% if 'shape' in statistics %}Shape: the Anderson-Darling distance of the residuals from a normal distribution.{% endif %}"

model_comparison:
  title: How well each model predicts a {{ words.step }} that is left out
  source: comparison.csv
  columns:
    "{{ 'Subject' if result.is_series }}": names.subject_name(row)
    Model: words.model(row.method)
    elpd: numbers.number(row.elpd, 1) ~ ("" if row.converged else "*")
    Difference: numbers.number(row.elpd_difference, 1)
    Its standard error: numbers.number(row.difference_se, 1)
    Largest Pareto k: numbers.number(row.pareto_k_max)
  notes:
    - A higher expected log predictive density (elpd) is better. The difference is from the better model's.
    - One that is less than about twice its standard error favours neither model. Above a Pareto k of 0.7, the elpd is unreliable.

convergence:
  title: Every fit
  text_columns: 3
  source: manifest.json
  columns:
    Fit: row.name
    Status: '{"converged": "Converged", "unconverged": "Not converged", "failed": "Failed", "no_data": "No data"}[row.status]'
    Worst diagnostics: row.diagnostics

refits:
  title: >-
    {{ whose ~ ': ' if whose }}{{ estimand }}, with one change at a time from
    {{ words.model_in_prose(effect.method) }}{{ ', ' ~ names.POOLINGS[effect.pooling] | lower if result.is_series }}
  text_columns: 2
  source: sensitivity.csv
  columns:
    Change: '"Main analysis" if row.setting == "baseline" else names.SETTINGS[row.setting]'
    Value: tipping.value_name(row, words)
    "{{ words.measure.title }} (95% interval)": words.cell(row.effect)
    "{{ words.measure.chance }}": numbers.probability(result.estimate(row.effect).p_above)
    "{{ 'Mean' if words.scale else 'Risk' }} is": result.estimate(row.effect).side ~ (" \u2021" if row.conclusion_changed else "")
  notes:
    - The {{ 'mean' if words.scale else 'risk' }} is "higher" or "lower" where the model's interval excludes {{ words.measure.null }}.
    - "{% if series.changed %}\u2021 The conclusion differs from that of the main analysis.{% endif %}"
    - "{% if 'alpha1_variance' in varied or 'beta1_variance' in varied %}Prior var.: the variance of a normal prior on that coefficient.{% endif %}"
    - >-
      {% if 'preset' in varied %}The presets "application" and "simulation" are the priors of Qu, Schmid and Liu, and
      "robust" is this program's default.{% endif %}
    - >-
      {% if 'serial' in varied %}Serial correlation: "none" takes {{ words.step }}s as independent, and the others have a
      first-order autoregression{{ ', which under "ar1" is the confounder alone' if not words.is_assignment_only }}.{% endif %}
    - "{% if 'rho' in varied %}Confounding is the correlation between the two equations' errors.{% endif %}"
    - "{% if 'direct_effect' in varied %}A direct effect is what the assignment itself adds to the outcome's linear predictor.{% endif %}"
    - >-
      {% if 'missing_weight' in varied %}A missing weight is the relative chance that the outcome goes unrecorded on an
      exposed {{ words.step }} with {{ words.event if words.scale else 'an event' }}.{% endif %}

tipping_points:
  source: sensitivity.csv
  columns:
    "{{ 'Arms' if result.pairs[1:] else 'Participant' }}": whose(result, row)
    "{{ words.measure.name | capitalize }} (95% interval)": words.cell(row.baseline.effect)
    Refits that change the conclusion: '"%d of %d" % (row.changed, row.refits | length - 1)'
    "{{ 'Changes at rho' if 'rho' in curves }}": tips(row.tipping_points("rho"))
    "{{ 'Changes at direct effect' if 'direct_effect' in curves }}": tips(row.tipping_points("direct_effect"))
    "{{ 'Changes at missing weight' if 'missing_weight' in curves }}": tips(row.tipping_points("missing_weight"))

# Simulated trials. A row is one of summary.csv, findings.csv or plan.csv.

scores:
  title: "{{ title }}"
  text_columns: 2
  columns:
    Scenario: &scenario 'row.scenario ~ (": %s against %s" % (row.arm, row.against) if has_arms else "")'
    Model: row.model
    Truth: numbers.number(row.truth, digits)
    Mean: numbers.with_error(row.mean, row.mean_mcse, digits)
    Bias %: numbers.with_error(row.bias_percent, row.bias_percent_mcse, 0)
    Coverage: numbers.with_error(row.coverage, row.coverage_mcse)
    Failed: row.failed
    Not conv.: row.unconverged

finding_rates:
  title: The verdicts of `fit`
  columns:
    Scenario: *scenario
    Shown: numbers.with_error(row.shown, row.shown_mcse)
    Only suggested: numbers.with_error(row.suggested, row.suggested_mcse)
    The comparison shows one: numbers.with_error(row.comparison_shows_effect, row.comparison_shows_effect_mcse)
  notes: >-
    An effect is suggested when the model and any cross-check show it, and shown when the design-based comparison
    confirms it too.

power:
  title: >-
    {% if is_verdict %}The verdict is `shown`: the model, any cross-check and the design-based comparison all show the
    effect{% else %}The model's 95% interval for {{ plan.estimand }}, on its own{% endif %}
  notes: >-
    {% if is_verdict %}The expected periods are a trial's mean length with the effect, if one looks after every block
    and stops once the answer is known.{% endif %}
