"""What a column's name says of its content."""

import re

from nof1iv_cli.cells import folded

# These three match header keys, which have no case, spaces or underscores.
ID_NAME = re.compile(
    r"(?:(?:participant|subject|subj|patient|person|user|respondent|proband|volunteer)s?|case)"
    r"(?:id|no|nr|num|number|code|name)?|(?:record|study|p|pt|usubj)?id|name"
)
DAY_NAME = re.compile(
    r"(?:current)?(?:study|trial|diary|calendar)?(?:days?|night)"
    r"(?:no|nr|num|number|index|id|ofstudy|oftrial)?|t|tag|jour|d[ií]a|dag|datum|fecha|timestamp"
    r"|date.*|.*date"
)
COUNT_NAME = re.compile(r"n|freq|frequency|counts|tally")
PERIOD_WORD = re.compile(r"period|phase|week|wk|block|blk|cycle|pair|round|stage|month")

# These match one word of a name, so that "stage" does not say "Tag".
_DAY_WORD = re.compile(r"day.*|.*days?|(?:.+[ns])?tag|tage|jours?|d[ií]as?|dag|date|datum|fecha")
_WEEK_WORD = re.compile(r".*week.*|.*wks?|wk.*|.*wochen?|semaines?|semanas?")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says_days(name: str) -> bool:
    return any(map(_DAY_WORD.fullmatch, _words(name)))


def says_weeks(name: str) -> bool:
    return any(map(_WEEK_WORD.fullmatch, _words(name)))
