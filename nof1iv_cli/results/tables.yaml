# The tables of `fit` and `sensitivity`. Writing, loading and `verify` all follow this file.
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
    days_used: {holds: The number of days that enter the fit, rerun: exact}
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
        reason: A short name for why the verdict is what it is

  design_based:
    description: The comparison of the arms that rests on the design, and on no model
    columns:
      - *keys
      - *pair
      - estimand: "`itt`, the effect of assignment, or `wald`, that of the exposure"
        scale: Whether the estimate is a difference or a ratio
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
        p_important_rise: {holds: The probability of a rise of `important_difference`, rerun: chance}
        p_important_fall: {holds: The probability of a fall of `important_difference`, rerun: chance}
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
    description: The parameters of the NCO and CO models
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
      - statistic: The statistic's name
        observed: {holds: Its value for the data, rerun: exact}
        p_value: {holds: Its posterior predictive p-value, rerun: chance}
      - *standing

  instrument:
    description: How well the assignment serves as an instrument, from the data alone
    columns:
      - *keys
      - quantity: The quantity's name
        value: {holds: Its value, rerun: exact}

  periods:
    description: What was recorded in each period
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
      - quantity: "`between_sd`, a share of people, or `modifier[NAME]`"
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
