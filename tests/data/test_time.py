from datetime import UTC, date, datetime, time

import pytest

from tests.data.diary import EXPECTED, START, noted, only_series, rows, text, with_column


def dated(cells):
    table = [["date", "assignment", "exposure", "outcome"]]
    return text(table + [[cell, "1", "0", "1"] for cell in cells], ";")


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m-%d-%y",
        "%d %B %Y",
        "%b %d, %Y",
        "%A, %B %dth %Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%Y-%m-%d 00:00:00",
        "%Y-%m-%dT23:30:00-05:00",
        "%Y-%m-%dT00:10:00.123+0900",
        "%Y-%m-%d 08:10:28.924Z",
        "%Y%m%dT233000Z",
        "%m/%d/%Y 11:59 PM",
        "%d.%m.%Y, 7:05",
        "%Y/%m/%d 9:15:02 pm EST",
        "%a %b %d 23:00:00 CET %Y",
        "%a %b %d %Y 23:00:00 GMT-0800 (Pacific Standard Time)",
    ],
)
def test_date_forms(read, pattern):
    dataset = read(text(rows(lambda day: day.strftime(pattern)), ";"))
    assert only_series(dataset) == EXPECTED
    assert dataset.trials[0].first_day == START


@pytest.mark.parametrize(
    ("pattern", "offset", "first_day"),
    [
        ("{}", 1, 1),
        ("{}.0", -3, -3),
        ("Day {}", 0, 0),
        ("{}", 45320, START),
        ("{},96", 45320, START),
    ],
)
def test_day_numbers_and_excel_serials(read, pattern, offset, first_day):
    dataset = read(text(rows(lambda day: pattern.format((day - START).days + offset)), ";"))
    assert only_series(dataset) == EXPECTED
    assert dataset.trials[0].first_day == first_day


def test_month_names_in_other_languages(read):
    (trial,) = read(dated(["31. März 2024", "1 avril 2024", "2 de abril de 2024"])).trials
    assert (trial.first_day, len(trial)) == (date(2024, 3, 31), 3)


def test_an_open_order_is_refused_until_the_config_settles_it(read, refusal):
    content = dated(["01/01/2024", "01/02/2024", "01/03/2024 08:00"])
    message = refusal(content)
    assert "line 3" in message
    assert 'data.date_format to "%d/%m/%Y"' in message
    assert len(read(content, date_format="%m/%d/%Y").trials[0]) == 3
    assert len(read(content, date_format="%d/%m/%Y").trials[0]) == 61


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], 'line 4: column "date" has "01/15/2024"'),
        (["28/02/24", "29/02/24", "31/02/24", "01/03/24"], 'has "31/02/24"'),
        (["24/01/05", "24/01/06", "24/01/07"], "data.date_format"),
        (["2024-11-03", "2024-12-03", "13/03/2024"], "swapped its day and month"),
        (["2024-02-28", "2024-02-30"], "line 3"),
        (["2024-02-28", "2024-02-29", "3"], "line 4"),
        (["5 Jan", "6 Jan"], "a date with no year"),
        (["1", "2", "2.5"], "not a whole number"),
        (["240131", "240201"], "data.date_format"),
        (["1", "", "3"], 'line 3: column "date" has no time'),
        (["2024-01-01", "2024-01-02", "0224-01-03", "2024-01-04"], "line 4: 0224-01-03"),
        (["2024-01-01", "2025-01-02", "2024-01-03", "2024-01-04"], "line 3: 2025-01-02"),
    ],
)
def test_doubtful_days_are_refused(refusal, cells, words):
    assert words in refusal(dated(cells))


def test_a_real_long_gap_can_be_kept(read):
    content = dated(["2024-01-01", "2024-01-02", "2024-01-03", "2025-01-03"])
    assert len(read(content, max_gap=365).trials[0]) == 369
    assert noted(read(dated(["1", "2", "3", "1000"])), "Check that the gap is real")


def test_utc_and_unix_times_follow_the_time_zone(read, refusal):
    utc = text(rows(lambda day: f"{day}T02:00:00Z"))
    unix = text(rows(lambda day: f"{datetime.combine(day, time(2), UTC).timestamp():.0f}"))
    assert noted(read(utc), "data.timezone")
    assert "data.timezone" in refusal(unix)
    for content in (utc, unix):
        assert read(content, timezone="America/New_York").trials[0].first_day == date(2024, 1, 28)


def test_a_missing_code_does_not_remove_that_day(read):
    assert len(read(dated(["98", "99", "100"]), missing=99).trials[0]) == 3


def test_day_and_date_together(read, refusal):
    weekdays = with_column("day", ["Mon", "Tue", "Wed", "Thu", "Sat", "Sun"])
    assert only_series(read(text(weekdays))) == EXPECTED
    assert only_series(read(text(with_column("day", "123467")))) == EXPECTED
    row_numbers = text(with_column("day", "123456"))
    assert "line 6" in refusal(row_numbers)
    assert only_series(read(row_numbers, columns={"time": "date"})) == EXPECTED
    assert "line 3" in refusal(row_numbers.replace("01-30", "01-32"))


def test_day_numbers_settle_dates_of_open_order(read):
    content = "day,date,assignment,exposure,outcome\n1,01/02/24,1,1,0\n3,03/02/24,0,0,1\n"
    assert only_series(read(content))["outcome"] == [0, -1, 1]


UNDATED = "assignment,exposure,outcome\n1,1,0\n1,1,0\n{}0,0,1\n"


def test_without_time_each_row_is_a_day(read):
    assert only_series(read(UNDATED.format("")))["outcome"] == [0, 0, 1]
    assert only_series(read(UNDATED.format("1,,\n")))["outcome"] == [0, 0, -1, 1]
    two = "participant,assignment,exposure,outcome\nA,1,1,0\nB,0,0,1\n,,,\nA,1,1,1\n"
    assert [trial.outcome.tolist() for trial in read(two).trials] == [[0, 1], [1]]


def test_without_time_a_blank_row_needs_a_meaning(read, refusal):
    content = UNDATED.format(",,\n") + ",,\n"
    assert "line 4: the row is blank" in refusal(content)
    assert only_series(read(content, blank_rows="day"))["outcome"] == [0, 0, -1, 1]
    assert only_series(read(content, blank_rows="skip"))["outcome"] == [0, 0, 1]
    assert noted(read(UNDATED.format("\n")), "empty line 4")


def test_days_under_another_name_are_not_ignored(read, refusal):
    content = text().replace("date", "when")
    assert 'Set data.columns.time to "when"' in refusal(content)
    assert len(read(content, columns={"time": "none"}).trials[0]) == 6
    numbered = "study_day,assignment,exposure,outcome\n1,1,1,0\n{},0,0,1\n"
    assert "data.columns.time" in refusal(numbered.format(3))
    assert len(read(numbered.format(2)).trials[0]) == 2


def test_ids_under_another_name_are_not_ignored(read, refusal):
    content = text(with_column("Subject ID", "AAABBB"))
    assert 'Set data.columns.participant to "Subject ID"' in refusal(content)
    assert only_series(read(content, columns={"participant": None})) == EXPECTED
    assert only_series(read(text(with_column("record_id", "123456")))) == EXPECTED
