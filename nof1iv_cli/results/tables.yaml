# The tables of `fit` and `sensitivity`. Writing, loading and `verify` all follow this file.
# docs/reference.md is generated from it, by `make reference`.
# Scripts rely on the columns' names, and a release's new columns come last.
#
# A table's `columns` are groups of columns, in order. A column takes one of three forms:
#
#   NAME: What it holds                  the record's field of the same name
#   NAME: ESTIMATE.PART                  one of the `parts` of one of the record's `estimates`
#   NAME: {holds: ..., field: ..., rerun: ...}
#
# `field` names the record's field, where that is not the column's name. `rerun` says how `verify`
# compares the column with a rerun's: `exact`, or as a `chance`, which is a share of the draws.

estimates:
  odds_ratio: the odds ratio
  difference: the difference in means
  ratio: the ratio of means
  mean: the mean outcome with the exposure, or under `arm`
  reference_mean: the mean outcome without it, or under `against`
  estimate: the quantity that the row names

# `axis` is the quantity itself, or a ratio's log. `none` is no effect: 0, or 1 for a ratio.
parts:
  median: The posterior median of {what}
  lower: The lower end of the 95% interval of {what}
  upper: The upper end of the 95% interval of {what}
  mean: The posterior mean of {axis}
  sd: The posterior standard deviation of {axis}
  p_above: The probability that {what} is above {none}
  mcse: The Monte Carlo error of the mean of {axis}
  median_mcse: The Monte Carlo error of the median of {axis}
  lower_mcse: The Monte Carlo error of the lower end, for {axis}
  upper_mcse: The Monte Carlo error of the upper end, for {axis}
  rhat: R-hat. It is empty after importance sampling
  ess_bulk: The bulk effective sample size, or after importance sampling that of the weights
  ess_tail: The tail effective sample size. It is empty after importance sampling

# Groups of columns that several tables have.
groups:
  - &keys
    level: "`participant`, or a series' `population`, `overall` or `new_participant`"
    participant: The id as typed. It is empty for a series, and for data with no ids
    model: "`nco` or `co`, or a comparator's `probit`, `normal` or `negative_binomial`"
    pooling: "`none` or `meta`. It and `model` are empty where nothing is fitted"
  - &pair
    arm: The label of the arm whose effect this is, or 1
    against: The label of the arm that it is compared with, or 0
  - &standing
    confounding: The sign of confounding that was assumed, or `none` for assignment only
    converged: "Whether the fit converged: `true` or `false`"
  - &estimand
    estimand: "`dd`, `ud`, `itt`, a joint form, a dose's `per_unit`, or the comparator's name"
  - &events
    events: {holds: The number of analysed days with the event, rerun: exact}
  - &days
    days: {holds: The number of days whose outcome is analysed, rerun: exact}
  - &odds_ratio
    or_median: odds_ratio.median
    or_lower: odds_ratio.lower
    or_upper: odds_ratio.upper
    log_or_mean: odds_ratio.mean
    log_or_sd: odds_ratio.sd
    p_or_gt_1: odds_ratio.p_above
    rhat: odds_ratio.rhat
    ess_bulk: odds_ratio.ess_bulk
    log_or_mcse: odds_ratio.mcse
    days_used:
      holds: The number of days that enter the fit. A model also takes those with only an exposure
      rerun: exact
  - &odds_ratio_errors
    log_or_lower_mcse: odds_ratio.lower_mcse
    log_or_median_mcse: odds_ratio.median_mcse
    log_or_upper_mcse: odds_ratio.upper_mcse
  - &ratio_of_means
    ratio_median: ratio.median
    ratio_lower: ratio.lower
    ratio_upper: ratio.upper
    log_ratio_sd: ratio.sd
    log_ratio_lower_mcse: ratio.lower_mcse
    log_ratio_median_mcse: ratio.median_mcse
    log_ratio_upper_mcse: ratio.upper_mcse
  - &difference_of_a_refit
    difference_mean: difference.mean
    difference_sd: difference.sd
    difference_lower: difference.lower
    difference_median: difference.median
    difference_upper: difference.upper
    difference_p_positive: difference.p_above
    difference_mcse: difference.mcse
    difference_lower_mcse: difference.lower_mcse
    difference_median_mcse: difference.median_mcse
    difference_upper_mcse: difference.upper_mcse
  - &conclusion
    conclusion: "Where the headline's interval lies: `higher`, `lower` or `uncertain`"
    conclusion_changed: Whether that differs from the main fit's conclusion
  - &summary
    mean: estimate.mean
    sd: estimate.sd
    lower: estimate.lower
    median: estimate.median
    upper: estimate.upper
  - &errors
    lower_mcse: estimate.lower_mcse
    median_mcse: estimate.median_mcse
    upper_mcse: estimate.upper_mcse
  - &precision
    ess_bulk: estimate.ess_bulk
    mcse: estimate.mcse

tables:
  findings:
    description: The verdict on each pair of arms, for each person and for a pooled series
    columns:
      - *keys
      - *pair
      - verdict: "`shown`, `suggested`, `negligible` or `unsettled`"
        direction: "`rise` or `fall`, or empty where no effect is found"
        reason: >-
          Why the verdict is what it is. `shown` has `confirmed`, and `negligible` has `ruled_out`.
          `suggested` has `one_order`, `unknown_order`, `no_comparison`, `few_units`,
          `comparison_unclear`, `comparison_opposes` or `too_early`. `unsettled` has
          `no_clear_effect`, `comparison_alone`, `cross_check_unconfirmed`, `uninformative`,
          `unconverged` or `fit_failed`

  design_based:
    description: The comparison of the arms that rests on the design, and on no model
    columns:
      - *keys
      - *pair
      - estimand: "`itt`, the effect of assignment, or `wald`, that of the exposure"
        scale: "`difference`, or `log_ratio` for a series of counts"
        units: {holds: The number of periods or people that are compared, rerun: exact}
        estimate: {holds: The estimate of the effect, rerun: exact}
        lower: {holds: The lower end of its 95% confidence interval, rerun: exact}
        upper: {holds: The upper end of its 95% confidence interval, rerun: exact}
        df: {holds: The interval's degrees of freedom, rerun: exact}
        p_value: {holds: The two-sided p-value that goes with the interval, rerun: exact}
        p_randomisation: {holds: The p-value of the randomisation test, rerun: exact}
        least_p: {holds: The smallest p-value that the randomisation test could give, rerun: exact}

  odds_ratios:
    description: Each estimand as an odds ratio of the event
    columns: [*keys, *estimand, *events, *days, *odds_ratio, *standing, *odds_ratio_errors, *pair]

  effects:
    description: Each estimand as two means, their difference, and their ratio where both are positive
    columns:
      - *keys
      - *estimand
      - with_median: mean.median
        without_median: reference_mean.median
        mean: difference.mean
        sd: difference.sd
        lower: difference.lower
        median: difference.median
        upper: difference.upper
        p_positive: difference.p_above
        p_important_rise: {holds: The probability of a rise of `important_difference` or more, rerun: chance}
        p_important_fall: {holds: The probability of a fall of `important_difference` or more, rerun: chance}
        with_lower: mean.lower
        with_upper: mean.upper
        without_lower: reference_mean.lower
        without_upper: reference_mean.upper
        rhat: difference.rhat
        ess_bulk: difference.ess_bulk
        mcse: difference.mcse
        lower_mcse: difference.lower_mcse
        median_mcse: difference.median_mcse
        upper_mcse: difference.upper_mcse
      - *standing
      - *pair
      - *ratio_of_means

  risks:
    description: The risks of the event behind each odds ratio
    columns:
      - *keys
      - *estimand
      - measure: "`risk`, `reference_risk`, `risk_ratio` or `risk_difference`"
        median: estimate.median
        lower: estimate.lower
        upper: estimate.upper
      - *standing
      - *errors
      - *pair

  parameters:
    description: >-
      The parameters of the NCO and CO models. At level `overall` the coefficients are the
      population's means, and `sigma_alpha0` and so on are added
    columns:
      - *keys
      - parameter: {holds: The parameter's name, field: name}
      - *summary
      - rhat: estimate.rhat
        ess_bulk: estimate.ess_bulk
        ess_tail: estimate.ess_tail
        mcse_mean: estimate.mcse
      - *standing
      - *errors

  checks:
    description: The posterior predictive checks
    columns:
      - *keys
      - statistic: "`deviance`, `events`, `changes`, a count's `zeros`, or a measurement's `shape`"
        observed: {holds: Its value for the data, rerun: exact}
        p_value: {holds: Its posterior predictive p-value, rerun: chance}
      - *standing

  instrument:
    description: How well the assignment serves as an instrument, from the data alone
    columns:
      - *keys
      - quantity: >-
          `exposure_rate_on`, `exposure_rate_off` and `exposure_rate_difference` are shares of days
          exposed. `instrument_odds_ratio` and `chi_square` give the instrument's strength.
          `complete_days` counts the days behind the rest: `wald_difference` and
          `wald_risk_difference`; the Balke-Pearl `bound_lower` and `bound_upper`, with their 95%
          limits `bound_lower_limit` and `bound_upper_limit`; and `inequality_holds` and
          `inequality_p_value`, which check the instrumental inequality
        value: {holds: Its value, rerun: exact}

  periods:
    description: What was recorded in each period. One that holds two arms has a row for each
    columns:
      - *keys
      - period: {holds: "The period's name, or the number of a run of one arm", field: name}
        assignment: The arm's place from 0, `other`, or empty if it is unknown
        days_scheduled: {holds: The number of days in the period, rerun: exact}
      - *days
      - exposed: {holds: "The number of days with the exposure, washout included", rerun: exact}
      - *events
      - mean: {holds: The mean of the analysed outcomes, rerun: exact}
        arm: The arm's label

  cross_check:
    description: The headline fit again under the robust model, where other settings were chosen
    columns:
      - *keys
      - *estimand
      - *events
      - *days
      - *odds_ratio
      - *standing
      - *odds_ratio_errors
      - *conclusion
      - *difference_of_a_refit
      - *pair
      - *ratio_of_means

  variation:
    description: "With pooling: how the effect differs between people"
    columns:
      - *keys
      - *pair
      - quantity: >-
          `between_sd` is the standard deviation of people's `dd` differences, and a count's
          `between_sd_log_ratio` that of their log ratios. `share_positive`, `share_important_rise`
          and `share_important_fall` are shares of people. `modifier[NAME]` is the change in the
          effect between two levels, or for one standard deviation
      - *summary
      - *precision
      - *errors
      - *standing

  subgroups:
    description: "With modifiers: the population's `dd` difference at each value of each one"
    columns:
      - *keys
      - *pair
      - modifier: The modifier's name
        value: Its label or number
        participants: {holds: The number of people in the subgroup, rerun: exact}
      - *summary
      - *precision
      - *errors
      - *standing

  arms:
    description: "With three or more arms: the mean outcome under each"
    columns:
      - *keys
      - arm: The arm's label
        mean_median: mean.median
        mean_lower: mean.lower
        mean_upper: mean.upper
        p_highest: {holds: The probability that no arm has a higher mean, rerun: chance}
        p_lowest: {holds: The probability that no arm has a lower mean, rerun: chance}
        mean_lower_mcse: mean.lower_mcse
        mean_median_mcse: mean.median_mcse
        mean_upper_mcse: mean.upper_mcse
      - *standing

  comparison:
    description: >-
      Where `nco` and `co` are fitted to the same days: how well each predicts a day that is left out
    columns:
      - *keys
      - elpd: The expected log predictive density, summed over the days. Higher is better
        elpd_difference: That less the better model's, and so 0 or less
        difference_se: The standard error of that difference
        pareto_k_max: The largest Pareto k of any day. Above 0.7, the elpd is unreliable
      - *standing

  sensitivity:
    description: "From `sensitivity`: each estimand under one changed setting at a time"
    columns:
      - *keys
      - setting: The setting that was changed, or `baseline`
        value: The value that it was given
      - *estimand
      - *events
      - *days
      - *odds_ratio
      - *standing
      - *conclusion
      - *odds_ratio_errors
      - *difference_of_a_refit
      - off_arm_mean: The mean outcome under assignment 0
        direct_shift: How far the assumed direct effect would move that mean
      - *pair
      - *ratio_of_means

# The tables of `study` and `plan`.
simulated:
  replicates:
    description: "From `study`: each estimate from each simulated trial"
    columns:
      - &scenario
        scenario: The scenario's name
      - replicate: The trial's number, from 1
      - &model
        model: "`nco` or `co`, or a comparator's model"
      - &prior
        prior: "`main`, or a name from `other_priors`"
      - &scored
        estimand: >-
          A parameter, or an estimand on one scale: `dd` is a log odds ratio, beside `dd_difference`
          and a count's `dd_log_ratio`. The prefixes `population_`, `cross_check_` and
          `design_based_` mark those analyses
      - truth: Its true value, where the world has one on the fit's scale
        mean: The posterior mean, or the design-based estimate
        sd: Its posterior standard deviation, or standard error
        lower: The lower end of the 95% interval
        upper: The upper end of the 95% interval
        algorithm: "`importance` or `nuts`"
        status: "`converged`, `unconverged` or `failed`"
        note: Why the fit failed, did not converge or changed its algorithm
      - *pair
  summary:
    description: "From `study`: how each estimate behaves against each of its targets"
    columns:
      - *scenario
      - *model
      - *scored
      - target: The estimand whose truth the row is scored against
      - &trials
        replicates: The number of simulated trials
        failed: The number of fits that gave no interval
      - truth: The target's mean true value
        mean: The mean estimate
        mean_mcse: &error The Monte Carlo error of the column that it is named after
        bias_percent: The bias as a percentage of the truth
        rmse: The root mean squared error
        coverage: The share of 95% intervals that hold the truth
        coverage_mcse: *error
        interval_width: The intervals' mean width
      - *prior
      - &unconverged
        unconverged: The number of fits that did not converge
      - bias: The mean of the estimate less the truth
        bias_mcse: *error
        bias_percent_mcse: *error
        rmse_mcse: *error
        interval_width_mcse: *error
        days: The length of one person's trial
        participants: The number of people
        rho: The scenario's confounding
        family: The first scenario that differs from this one only in its length and rho
      - *pair
  findings:
    description: "From `study`: how often each verdict is reached, where the fit did not fail"
    columns:
      - *scenario
      - *model
      - *scored
      - *trials
      - cross_checked: The number of trials with a cross-check
        shows_effect: The share in which the fit and any cross-check exclude no effect
        shows_effect_mcse: *error
        false_finding: The share in which they exclude the truth
        false_finding_mcse: *error
      - *pair
      - shown: The share whose verdict is `shown`
        shown_mcse: *error
        suggested: The share whose verdict is `suggested`
        suggested_mcse: *error
        comparison_shows_effect: The share in which the design-based comparison shows an effect
        comparison_shows_effect_mcse: *error
  predictive:
    description: "From `study`: the posterior predictive p-values"
    columns:
      - *scenario
      - *model
      - *prior
      - statistic: The statistic's name
        replicates: The number of fits that have it
        median: The median p-value
        median_mcse: *error
        lower_quartile: The p-values' lower quartile
        upper_quartile: The p-values' upper quartile
        extreme: The share of p-values outside 0.025 to 0.975
  plan:
    description: "From `plan`: how each design fares in simulated trials"
    columns:
      - design: The participants, periods and days a period, as in 1x12x7
        participants: The number of people
        periods: The number of periods that each has
        days_per_period: The length of a period
        total_days: The product of those three
      - *model
      - estimand: The estimand whose interval decides `power`
      - *trials
      - *unconverged
      - power: The share of trials with the effect whose interval shows it
        power_mcse: *error
        false_positive_rate: The share whose interval excludes 0, with no effect
        false_positive_rate_mcse: *error
        interval_width: The interval's mean width, with the effect
        interval_width_mcse: *error
        reaches_target: Whether `power_shown` reaches `plan.power`
        recommended: Whether it does so with the fewest days in all
        measure: The scale of the widths
        false_positives_high: Whether one of the interval's false-positive rates is at least 10%, or over 5% by two Monte Carlo errors
        false_positive_rate_unconfounded: The share whose interval excludes 0, with no effect or confounding
        false_positive_rate_unconfounded_mcse: *error
        false_positive_rate_opposite: The share whose interval excludes 0, with no effect and the opposite confounding
        false_positive_rate_opposite_mcse: *error
        cross_checked_power: The share in which the cross-check agrees on an effect, with the effect
        cross_checked_power_mcse: *error
        cross_checked_false_positive_rate: The share in which the cross-check agrees on an effect, with no effect
        cross_checked_false_positive_rate_mcse: *error
        cross_checked_false_positive_rate_unconfounded: The share in which the cross-check agrees on an effect, with no effect or confounding
        cross_checked_false_positive_rate_unconfounded_mcse: *error
        cross_checked_false_positive_rate_opposite: The share in which the cross-check agrees on an effect, with no effect and the opposite confounding
        cross_checked_false_positive_rate_opposite_mcse: *error
        power_shown: The share whose verdict is `shown`, with the effect
        power_shown_mcse: *error
        false_positive_rate_shown: The share whose verdict is `shown`, with no effect
        false_positive_rate_shown_mcse: *error
        false_positive_rate_unconfounded_shown: The share whose verdict is `shown`, with no effect or confounding
        false_positive_rate_unconfounded_shown_mcse: *error
        false_positive_rate_opposite_shown: The share whose verdict is `shown`, with no effect and the opposite confounding
        false_positive_rate_opposite_shown_mcse: *error
        power_suggested: The share whose verdict is at least `suggested`, with the effect
        power_suggested_mcse: *error
        population_interval_width: The mean width of a series' interval for the population
        population_interval_width_mcse: *error
        comparison_df: The design-based comparison's usual degrees of freedom
        limited_by_comparison: Whether the target is missed for want of those
        expected_periods: The mean length, with the effect and a look after every block
        expected_periods_mcse: *error
      - *pair
