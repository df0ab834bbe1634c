import csv
import io
import random
from contextlib import suppress
from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from nof1iv_cli.errors import InputError
from tests.data.diary import rows, series, text, with_column, workbook

DAY = st.tuples(st.sampled_from([0, 1]), *[st.sampled_from([0, 1, -1])] * 2, st.integers(-99, 99))
# The first and last days are recorded, so that the trial is the whole list.
DAYS = st.lists(DAY, max_size=15).map(lambda days: [(1, 1, 0, 5), *days, (0, -1, 1, 15)])
IDS = st.sampled_from(["007", "7", "NA", "Zoë", "a, b; c", 'the "one"', "1.0"])
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y-%m-%dT23:59:00-08:00"]
WORDS = [("0", "1"), ("0.0", "1.0"), ("No", "YES"), ("n", "y"), ("FALSE", "true"), ("off", "ON")]
NAMES = ["participant", "date", "assignment", "exposure", "outcome", "w"]
START = date(2023, 12, 25)


def saved(trials, choose):
    pattern, mark = choose.choice(DATES), choose.choice(".,")
    spellings = [(*choose.choice(WORDS), choose.choice(["", "NA", ".", "null"])) for _ in range(3)]
    body = []
    for name, days in trials.items():
        for offset, (*values, tenths) in enumerate(days):
            row = [name, (START + timedelta(offset)).strftime(pattern)]
            row += [spelling[value] for spelling, value in zip(spellings, values, strict=True)]
            row.append(str(tenths / 10).replace(".", mark))
            halves = [[*row[:3], "", *row[4:]], [*row[:4], "", row[5]]]
            body += choose.choice([[row], [row], [row, row], halves, [row, [""] * 6]])
    choose.shuffle(body)
    case = choose.choice([str.lower, str.upper, str.title])
    header = list(map(case, NAMES))
    order = choose.sample(range(6), 6)
    table = [[row[index] for index in order] for row in [header, *body]]
    table = choose.choice([[], [["My diary"], []]]) + table
    if choose.random() < 0.15:
        return workbook(Diary=table)
    file = io.StringIO()
    csv.writer(
        file,
        delimiter=choose.choice(",;\t|"),
        lineterminator=choose.choice(["\n", "\r\n", "\r"]),
        quoting=choose.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(table)
    return file.getvalue().encode(choose.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@settings(max_examples=150)
@given(st.dictionaries(IDS, DAYS, min_size=1, max_size=3), st.integers(0, 2**32))
def test_random_trials_in_random_forms_read_back(read, trials, seed):
    dataset = read(saved(trials, random.Random(seed)), {"covariates": "w"})
    assert {trial.participant for trial in dataset.trials} == set(trials)
    for trial in dataset.trials:
        r, x, y, tenths = map(list, zip(*trials[trial.participant], strict=True))
        assert series(trial) == {
            "assignment": r,
            "exposure": x,
            "outcome": y,
            "period": [0] * len(r),
        }
        assert trial.covariates["w"].tolist() == [each / 10 for each in tenths]
        assert trial.first_day == START


SAMPLE = with_column("w", ["1.5", "2", "3"] * 2, with_column("participant", "AAABBB"))
SEEDS = [text(SAMPLE).encode(), text(SAMPLE, ";").encode("utf-16"), workbook(Diary=SAMPLE)]
SCRAPS = st.text('0123456789-/.,:;" \n\tTZe+²٣', max_size=25)


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        patch = draw(st.binary(max_size=4) | SCRAPS.map(str.encode))
        content = content[:at] + patch + content[at + draw(st.integers(0, 10)) :]
    return content


@st.composite
def odd_cells(draw):
    table = [
        list(row) for row in draw(st.sampled_from([SAMPLE, with_column("w", "123456", rows())]))
    ]
    draw(st.sampled_from(table[1:]))[draw(st.integers(0, 5))] = draw(SCRAPS | st.text(max_size=9))
    return text(table, "|").encode()


@settings(max_examples=400)
@given(st.binary(max_size=200) | damaged_files() | odd_cells())
def test_arbitrary_bytes_give_a_trial_or_a_refusal(read, content):
    with suppress(InputError):
        for trial in read(content, {"covariates": "w"}).trials:
            assert trial.recorded[0] and trial.recorded[-1]
            assert {*trial.assignment, *trial.exposure, *trial.outcome} <= {-1, 0, 1}
