"""Each period's place in a person's trial, where a period without a row must count too."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from nof1iv_cli.cells import label_key
from nof1iv_cli.data.trial import Trial

_NUMBER = re.compile(r"[0-9]{1,6}")


def with_period_places(trials: Sequence[Trial]) -> tuple[Trial, ...]:
    """Someone with periods 1, 2 and 4 missed the third, if periods are numbered one by one."""
    numbers = _numbers_in({name for trial in trials for name in trial.schedule.period_names})
    numbered = [[numbers[name] for name in t.schedule.period_names if numbers] for t in trials]
    steps = [later - earlier for own in numbered for earlier, later in pairwise(own)]
    if not steps or min(steps) < 1 or 2 * steps.count(1) < len(steps):
        return tuple(trials)
    # A later first number is a missed start only if the numbering is the one that most share.
    first, starters = Counter(own[0] for own in numbered if own).most_common(1)[0]
    last = max(own[-1] for own in numbered if own and own[0] == first)
    is_shared = 2 * starters > len(trials)
    placed = []
    for trial, own in zip(trials, numbered, strict=True):
        is_within = is_shared and all(first <= number <= last for number in own)
        places = tuple(number - (first if is_within else own[0]) for number in own)
        placed.append(trial.changed(given_schedule=replace(trial.schedule, places=places)))
    return tuple(placed)


def _numbers_in(names: set[str]) -> dict[str, int]:
    """Empty unless the names differ in one number alone, as in "period_2_arm_1"."""
    keys = {name: label_key(name) for name in names}
    if len({_NUMBER.sub("0", key) for key in keys.values()}) != 1:
        return {}
    columns = zip(*(map(int, _NUMBER.findall(key)) for key in keys.values()), strict=True)
    varying = [column for column in columns if len(set(column)) > 1]
    return dict(zip(keys, varying[0], strict=True)) if len(varying) == 1 else {}
