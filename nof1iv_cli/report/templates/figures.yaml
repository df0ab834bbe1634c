# Each figure's alternative text, which says what it shows, and its caption, which says how to read
# it. Both are Jinja text or a list of sentences, as in tables.yaml.

forest:
  alt:
    - Forest plot of the effect on {{ words.outcome }}.
    - &groups >-
      {% for group in groups %}{{ group.title }}, {{ group.measure.name }}:
      {% for row in group.rows %}{{ row.name | trim }}, {{ row.text }}{{ '.' if loop.last else '; ' }}{% endfor %}{{ ' ' if not loop.last }}{% endfor %}
  caption:
    - The effect on {{ words.outcome }}.
    - &key Points are estimates, and lines are 95% intervals.
    - To the right of the vertical line, {{ words.quantity }} is higher.

outcomes:
  alt: [Forest plot of each outcome., *groups]
  caption:
    - The effect on each outcome, on its own scale.
    - *key
    - To the right of the vertical line, the outcome is higher.

participants:
  alt:
    - Forest plot of the {{ words.measure.plural }} of {{ counted(page | length, "participant") }}.
    - >-
      {% for pooling, count in sides.items() %}Intervals {{ names.POOLINGS[pooling] | lower }}: {{ count["higher"] }} lie above
      {{ words.measure.null }}, {{ count["lower"] }} below, {{ count["uncertain"] }} include it.{{ ' ' if not loop.last }}{% endfor %}
  caption:
    - "Each participant: {{ title }}."
    - *key
    - "The brackets after each id give the {{ words.step ~ 's with an outcome' if words.scale else 'events and the ' ~ words.step ~ 's' }}."
    - "{% if foot %}Pooling draws each estimate towards the others.{% endif %}"
    - "{{ names.SILENT_KEY if names.SILENT in page | map('first') | join(attribute='name') }}"

modifier:
  alt: >-
    The {{ words.difference.name }} against {{ modifier }}:
    {% for one in subgroups %}{{ words.pair(one.pair) }} at {{ numbers.modifier_value(one.value) }},
    {{ names.cell(words, names.in_units(words, one.estimate)) }}{{ '.' if loop.last else '; ' }}{% endfor %}
  caption: "The effect on {{ words.outcome }} by {{ modifier }}: at each level, or at a number's quartiles."

dose:
  alt: >-
    Plot of {{ words.outcome }} against the dose of {{ words.exposure }}. The recorded {{ words.average }} is
    {{ numbers.number(means[0], words.decimals) }} at the lowest doses and {{ numbers.number(means[-1], words.decimals) }} at the highest.
  caption:
    - "The outcome against the dose. Each circle is the recorded {{ 'mean' if words.scale else 'share with the event' }} at a dose, and its area shows the number of {{ words.step }}s."
    - >-
      {% if is_fitted %}The line is drawn through the model's {{ words.average }}s at the two doses that it compares, which
      have 95% intervals. The model allows for confounding, so the line need not follow the circles.{% endif %}

calendar:
  alt: >-
    Calendar of {{ words.steps(days.event | length) }} for {{ counted(people, "participant") }}:
    {% for arm in words.arms %}{{ (days.assignment == loop.index0).sum() }} assigned to {{ words.arm(arm) }}, {% endfor %}{%
    if "exposure" in days %}{{ (days.exposure == 1).sum() }} with {{ words.exposure }}, {% endif %}{{ (days.event == 1).sum() }}
    with {{ words.outcome }}, and {{ (days.event == -1).sum() }} with no outcome recorded.
  caption:
    - >-
      {% if is_own %}Each box is one {{ words.step }}. "Planned" shows the plan,
      {% if "exposure" in days %}"Actual" is coloured when you recorded {{ words.exposure }}, {% endif %}and "Event" is
      coloured when you recorded {{ words.outcome }}.{%
      else %}The diary. {{ words.step | capitalize }}s run from left to right. The event is {{ words.outcome }}.{% endif %}
    - &cut "{% if result.trials[most:] and not is_own %}Only the first {{ most }} of {{ numbers.number(result.trials | length, 0) }} diaries are drawn.{% endif %}"

time_plot:
  alt: >-
    Time plot of {{ words.outcome }} on {{ words.steps(values | length) }}, from {{ numbers.plain(values.min()) }} to
    {{ numbers.plain(values.max()) }}{{ words.unit }}.
  caption:
    - "{% if not is_own %}The diary of {{ words.outcome }}.{% endif %}"
    - Each point is one {{ words.step }}'s {{ words.outcome }}, and each thick line a period's average. The shading shows what was planned.
    - *cut

compliance:
  alt: >-
    Compliance over time.{% for name, points in lines.items() %} {{ name }}: between {{ numbers.percent(points.T[1].min()) }} and
    {{ numbers.percent(points.T[1].max()) }} of {{ words.step }}s.{% endfor %}
  caption:
    - >-
      Compliance in each {{ stretch }}{{ ', over all participants' if result.is_series }}, on {{ words.step }}s with
      assignment and exposure both known.
    - "{% if words.has_doses %}A {{ words.step }} counts as exposed from a dose of {{ numbers.plain(result.trials[0].dose_threshold) }}.{% endif %}"

# The figures that judge a fit. With `is_shared`, the panels are of `fits` of one person each.

prior-posterior:
  alt: "Histograms of posteriors under their priors' curves. Medians: {{ summary }}."
  caption:
    - &whose >-
      {% if not is_shared %}{{ words.fit(fits[0]) }}.{%
      elif fits | length == result.trials | length %}Each participant, analysed alone.{%
      else %}The first {{ fits | length }} fits of {{ counted(result.trials | length, "participant") }}, analysed alone.{% endif %}
    - "{% if is_shared %}{{ words.model(fits[0].method) }}: the effect on the outcome, beta1.{% endif %}"
    - "{% if fits[0].pooling == 'meta' %}The coefficients shown are the population means.{% endif %}"
    - The outcome's coefficients are in {{ result.model.family.coefficient_units }}.
    - Where the posterior looks like the prior, the data have said little, and the answer is the prior's.

checks:
  alt: "Histograms of simulated trials, with the data marked. {{ summary }}."
  caption:
    - *whose
    - A line far out in a tail means that the model does not reproduce that feature of the data.
    - An excess is how much worse a simulated trial does than the data. A good fit does not show that the assumptions hold.

checks-participants:
  alt: "Dot plot of the participants' predictive p-values: {{ extreme | length }} of {{ checks | length }} are extreme."
  caption: >-
    One point for each participant. A cross is extreme even allowing for the number of people: the model does not
    reproduce that feature of their data.

distribution:
  alt: "Observed against fitted shares. {{ summary }}."
  caption:
    - *whose
    - The share of {{ words.step }}s at each value of {{ words.outcome }}.
    - Where many bars end outside their lines, the model has the outcome's shape wrong.

ranks:
  alt: "Rank plots of each chain. {{ summary }}."
  caption:
    - *whose
    - >-
      {{ "The effect on the outcome. Any fit by importance sampling is left out." if is_shared else
      "The effect, and two parameters chosen for high R-hat." }}
    - Each row is a chain. Where the chains agree, the bars stay near the dashed lines.
