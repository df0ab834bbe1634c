import numpy as np
import pytest

from tests.data.diary import EXPECTED, noted, only_series, rows, text, with_column

SLEEP = {"covariates": ["w"]}


def outcomes(cells, delimiter=";"):
    table = [["day", "assignment", "exposure", "outcome"]]
    return text(table + [[str(n), "1", "0", c] for n, c in enumerate(cells, 1)], delimiter)


def covariate(cells, delimiter="\t"):
    return text(with_column("w", cells), delimiter)


@pytest.mark.parametrize(
    "words", ["1.0 0.0", "1,0 0,00", "Yes NO", "y N", "TRUE False", "ON off", '="1" ="0"']
)
def test_the_usual_words(read, words):
    spelling = dict(zip("10", words.split(), strict=True))
    assert only_series(read(text(rows(value=lambda v: spelling.get(v, v)), ";"))) == EXPECTED


@pytest.mark.parametrize("blank", [" ", "NA", "n/a", "NaN", "NULL", ".", "#N/A", "unk", "-999.0"])
def test_missing_values(read, blank):
    content = text(rows(value=lambda v: v or blank))
    assert only_series(read(content, missing=["UNK", -999])) == EXPECTED


@pytest.mark.parametrize(
    ("cells", "coding", "expected"),
    [
        (["1", "2", "2.0"], {1: 2, 0: 1}, [0, 1, 1]),
        (["1", "2", ""], {1: 2}, [0, 1, -1]),
        (["1", "2"], {0: 2}, [1, 0]),
        (["Herbal  TEA", "No tea"], {1: "herbal tea"}, [1, 0]),
        (["yes", "no", "a bit"], {1: "a bit"}, [1, 0, 1]),
        (["mild", "bad", "none"], {1: ["mild", "bad"], 0: "none"}, [1, 1, 0]),
        (["010", "10"], {1: "010", 0: "10"}, [1, 0]),
        (["x", "", "NA"], {1: "x", 0: ""}, [1, 0, -1]),
        (["6,9", "7", "10", "NA"], {"at_least": 7}, [0, 1, 1, -1]),
        (["\u22121", "0.5", "1e1"], {"at_most": 0.5}, [1, 1, 0]),
    ],
)
def test_codings(read, cells, coding, expected):
    assert only_series(read(outcomes(cells), values={"outcome": coding}))["outcome"] == expected


@pytest.mark.parametrize(
    ("cells", "coding", "named"),
    [
        (["1", "2"], {}, "2"),
        (["0", "1", "2"], {1: 2}, "0"),
        (["0", "1", "2"], {1: 2, 0: 1}, "0"),
        (["yes", "no", "maybe"], {1: "yes"}, "maybe"),
        (["tea", "none", "teaa"], {1: "tea"}, "teaa"),
        (["tea", "none"], {1: "tee"}, "tea"),
        (["7", "<3"], {"at_least": 7}, "<3"),
        (["7", "inf"], {"at_least": 7}, "inf"),
    ],
)
def test_a_coding_is_never_guessed(refusal, cells, coding, named):
    message = refusal(outcomes(cells), values={"outcome": coding})
    assert f'has "{named}"' in message
    assert "data.values.outcome" in message


def test_doubtful_values_are_noted(read):
    assert noted(read(outcomes(["1", "", "1"])), "blanks count as missing")
    scores = outcomes(["3", "8", "99"])
    assert noted(read(scores, values={"outcome": {"at_least": 7}}), '"99" (line 4)')


def test_one_coding_serves_a_column_with_two_roles(read):
    dataset = read(
        "arm,outcome\nA,1\nB,0\n",
        columns={"assignment": "arm", "exposure": "arm"},
        values={"assignment": {1: "B", 0: "A"}},
    )
    assert only_series(dataset)["exposure"] == [0, 1]


def test_ids_stay_text_and_sort_naturally(read):
    dataset = read(text(with_column("participant", ["P10", "NA", "7", "007", "P2", "-999"])))
    assert [each.participant for each in dataset.trials] == ["007", "7", "-999", "NA", "P2", "P10"]
    assert noted(dataset, '"007" and "7" look alike')


def test_a_row_needs_its_id(refusal):
    assert "lines 3 to 7" in refusal(text(with_column("participant", ["A", *[""] * 5])))


@pytest.mark.parametrize(
    ("cells", "delimiter", "decimal", "expected"),
    [
        (["1,5", "1,234"], ";", None, [1.5, 1.234]),
        (["1.234,5", "1.234"], ";", None, [1234.5, 1234]),
        (["1,234.5", "1,234"], "\t", None, [1234.5, 1234]),
        (["1 234,5", "-,5"], ";", None, [1234.5, -0.5]),
        (["1.234", "7"], ",", None, [1.234, 7]),
        (["1.234", "7"], ";", "comma", [1234, 7]),
        (["1,234", "7"], ";", "comma", [1.234, 7]),
        (["Yes", "n"], ",", None, [1, 0]),
    ],
)
def test_numeric_covariates(read, cells, delimiter, decimal, expected):
    (trial,) = read(covariate(cells * 3, delimiter), SLEEP, decimal=decimal).trials
    assert trial.covariates["w"].dtype == np.float64
    assert trial.covariates["w"][:2].tolist() == expected
    assert np.isnan(trial.covariates["w"][4])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["1,234", "7"], "data.decimal"),
        (["1.234", "7"], "data.decimal"),
        (["1.234", "1,5"], "data.decimal"),
        (["7", "8", "6h"], 'line 4: column "w" has "6h"'),
        (["7kg", "8kg", "6kg"], "Remove the units"),
        (["home", "work", "#REF!"], "does not look like a category"),
        (["7", "", "8"], 'lines 3 and 6: the covariate "w" is missing'),
    ],
)
def test_doubtful_covariates_are_refused(refusal, cells, words):
    assert words in refusal(covariate((cells * 3)[:6], ";"), SLEEP)


def test_labels_have_one_spelling(read):
    dataset = read(covariate(["At home", "at  HOME", "work", "At home", "work", "work"]), SLEEP)
    home = "At home"
    assert dataset.trials[0].covariates["w"].tolist() == [
        home,
        home,
        "work",
        home,
        "",
        *["work"] * 2,
    ]
    assert noted(dataset, "count as one level")


def test_a_level_on_one_row_is_noted(read):
    dataset = read(covariate(["home", "hoem", "work", "home", "work", "work"]), SLEEP)
    assert noted(dataset, '"hoem" (line 3)')


def test_numbers_can_be_categories(read):
    (trial,) = read(covariate(["0", "1", "2+"] * 2), SLEEP, categorical="W").trials
    assert trial.covariates["w"][:3].tolist() == ["0", "1", "2+"]


def test_a_missing_covariate_can_be_left_for_the_mean(read):
    dataset = read(covariate(["7", "", "8"] * 2), SLEEP, missing_covariates="mean")
    assert np.flatnonzero(np.isnan(dataset.trials[0].covariates["w"])).tolist() == [1, 4, 5]
    assert noted(dataset, "lines 3 and 6")


def test_the_outcome_is_no_covariate(refusal):
    assert "already the outcome" in refusal(text(), {"covariates": "Outcome"})
