# The headings and short passages around the tables, as Jinja text or a list of sentences.
# The finding, the methods and the warnings are in nof1iv_cli/wording.

unconverged: "* Not converged. The numbers of a fit that did not converge are unreliable."
no_warning: None of the automatic checks raised a warning. They cannot show that the assumptions hold.

# The terminal

recorded:
  - "{{ words.tally_name }}: {{ words.tally(result.trials) }}{{ ', among ' ~ counted(result.trials | length, 'participant') if result.is_series }}."
  - "{{ words.assumption }}"
exposed: >-
  {% set rates = result.instrument[result.subject] %}{%
  set on, off = numbers.percent(rates.exposure_rate_on), numbers.percent(rates.exposure_rate_off) %}{%
  if "-" not in (on, off) %}{{ 'A dose of at least ' ~ numbers.plain(result.trials[0].dose_threshold) if words.has_doses else 'Exposed' }}
  on {{ on }} of {{ words.step }}s assigned to it, and on {{ off }} of the others.{% endif %}
sensitivity_heading: >-
  Sensitivity of the effect of {{ 'the assignment' if result.pairs[1:] else words.cause() }} on {{ words.outcome }}
sensitivity_about:
  - "{{ words.estimands.get(result.estimand) or names.ESTIMANDS[result.estimand] }} ({{ result.estimand }}), with one change at a time."
  - "{{ words.assumption }}"
remedy:
  - Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates.
  - "For one person, sampler.algorithm: importance may also help."
  - The manifest has each attempt's diagnostics.
brief_warnings:
  - "Some participants have warnings of their own, for this many each:"
  - "{% for one in warnings %}{{ one.title }} ({{ one.participants | length }}).{{ ' ' if not loop.last }}{% endfor %}"
  - The report and manifest.json name them and say what each means.
out_of_step: >-
  The results of `{{ command }}` in this folder come from other data, or another model or prior. Run
  `nof1iv {{ command }}` again to bring them into step.
blank_diary: None of {{ counted(flow.scheduled, "scheduled " ~ step) }} has an outcome yet. The diary is ready to be filled in.
check_flow:
  - >-
    {% set flow = dataset.flow %}{% set lost = {
    "between periods or under another arm" if dataset.randomisation else "under another arm": flow.other_arm,
    "of unknown assignment": flow.unknown_assignment, "on which none was due": flow.not_due,
    "with no outcome": flow.no_outcome, "in a washout": flow.washout}.items() | selectattr(1) | list
    %}Of {{ counted(flow.scheduled, "scheduled " ~ step) }}, {{ numbers.number(flow.analysed, 0) }} have an outcome that counts{%
    for reason, days in lost %}{{ ", leaving" if loop.first else " and" if loop.last else "," }}
    {{ numbers.number(days, 0) }} {{ reason }}{% endfor %}.
  - "{% if dataset.stopped_early %}{{ counted(dataset.stopped_early | length, 'participant') }} stopped early: {{ names.some_of(dataset.stopped_early | list) }}.{% endif %}"
  - "{% if is_cut %}Add --all for each person.{% endif %}"
totals: >-
  Of {{ counted(manifest.fit_count, "fit") }}, {{ numbers.number(manifest.failed, 0) }} failed,
  {{ numbers.number(manifest.unconverged, 0) }} did not converge, and {{ numbers.number(manifest.fell_back_to_nuts, 0) }}
  fell back from importance sampling to NUTS.
study_about:
  - The {{ measure }} of daily exposure (dd), with Monte Carlo errors.
  - "{% if has_series %}For a series it is the population's.{% endif %}"
study_files:
  - summary.csv scores every estimand, comparator and parameter.
  - "{% if config.predictive_checks %}predictive.csv sums up the predictive p-values.{% endif %}"
  - >-
    {% if manifest.failed or manifest.unconverged %}Failed fits have no estimate to score, and unconverged ones are
    scored as they are. replicates.csv gives the reason for each.{% endif %}
plan_heading: >-
  Power to detect {% if plan.odds_ratio %}an odds ratio of {{ numbers.plain(plan.odds_ratio) }}{%
  elif plan.rate_ratio %}a rate ratio of {{ numbers.plain(plan.rate_ratio) }}{%
  else %}a difference of {{ numbers.plain(("%.3g" % plan.mean_difference) | float) }}{{ ' ' ~ unit if unit }}{% endif %}, by simulation
plan_about:
  - >-
    {{ config.replicates }} trials are simulated with the effect and
    {{ 'perfect compliance' if plan.complies else 'rho = ' ~ numbers.plain(rho) }}, and as many without
    it{{ ' at each of three values of rho' if not plan.complies }}.
  - "{% if plan.arms[2:] %}The tables are for {{ first.arm }} against {{ first.against }}.{% endif %}"
  - Periods are shuffled in blocks of {{ plan.block_size }}. Monte Carlo errors are in brackets.
  - "{{ names.confounding_sentence(config.model) if not plan.complies }}"
  - Widths are those of the {{ measure }}.

# The report

medians: Each estimate is a posterior median, so the difference may not equal one {{ words.average }} minus the other.
minor_warnings: The appendix has warnings that concern only {{ counted(people, "participant") }}.
no_calendar: "{% if not words.has_calendar %}The data are counts with no order in time, so there is no calendar.{% endif %}"
no_checks: This cannot be checked without both a fitted model and recorded outcomes.
instrument: The more it did, the better the data can separate the effect from confounding. These numbers use no model.
importance_sampling: >-
  {% if "importance" in result.fits | map(attribute="algorithm") %}Importance sampling has no chains to plot. It is
  judged by Pareto k and by the effective sample size (ESS) of its weights.{% endif %}
key:
  - '{{ words.assumption }} "With" and "without" are the two sides of each comparison.'
  - "{{ finding.explain(result, 'usual_use') if not words.is_assignment_only }}"
  - '{% if not (words.is_assignment_only or words.has_doses) %}"Joint" also allows for the confounder then; the plain form does not.{% endif %}'
  - >-
    {% if result.is_of_typical_person %}The population's ratio is the typical person's. Its means apply that ratio to
    the participants' average rate, so they are not rates to expect.{% endif %}
  - "{{ finding.explain(result, 'comparators') if result.model.comparators }}"
  - "{{ names.UNCONVERGED if 'unconverged' in result.fits | map(attribute='status') }}"
no_sensitivity:
  - >-
    {{ "This folder holds no sensitivity analysis." if lack == "absent" else
    "The sensitivity analysis in this folder is of other data or settings, or was edited." }}
  - To add one, run nof1iv sensitivity on the config, and then nof1iv report.
failed_baseline: The baseline fit of the sensitivity analysis failed.
refits: >-
  {{ whose ~ ': ' if whose }}Of {{ counted(series.refits | length - 1, "refit") }} of
  {{ words.model_in_prose(series.baseline.effect.method) }}, with one prior or assumption varied at a time,
  {{ series.changed or "none" }} changed the conclusion.

# The manuscript

cited_tables: We report {{ names.listed(contents) }}.
cited_figures: We plot {{ names.listed(contents) }}.
supplement: The supplement gives {{ names.listed(contents) }}.
