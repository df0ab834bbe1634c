import pytest

import nof1iv_cli as library
from tests.support import earlier, rows_of

TEA = "current_intervention_name"
POMODORO = {"assignment": "assigned", "exposure": "did_pomodoro", "outcome": "productive"}
TRIALS = {
    "lamp": (
        {"columns": {"assignment": "assigned", "exposure": "used_lamp", "outcome": "happy"}},
        [(25, 50)],
    ),
    "flu_shot": ({"model": {"serial": "none"}}, [(244, 2861)]),
    "pomodoro": ({"columns": POMODORO, "duplicates": "last"}, [(22, 51)]),
    "studyu_tea": (
        {
            "columns": {
                "participant": "participant_id",
                "time": "current_day_of_study",
                "assignment": TEA,
                "exposure": TEA,
                "outcome": "survey1_question1_response",
            },
            "values": {
                "assignment": {1: "Herbal tea"},
                "exposure": {1: "Herbal tea"},
                "outcome": {"at_least": 7},
            },
        },
        [(15, 27), (17, 17), (15, 22)],
    ),
    "melatonin": (
        {
            "columns": {
                "time": "study_day",
                "assignment": "condition",
                "exposure": "melatonin",
                "outcome": "mood",
            },
            "values": {"assignment": {1: "melatonin"}, "outcome": {"at_least": 80}},
        },
        [(30, 70)],
    ),
}


@pytest.mark.parametrize("name", TRIALS)
def test_events_and_days(read, real_data, name):
    settings, expected = TRIALS[name]
    dataset = read((real_data / f"{name}.csv").read_bytes(), **settings)
    assert [(trial.events, trial.outcome_days) for trial in dataset.trials] == expected


@pytest.mark.parametrize(
    ("name", "kind", "columns", "treated", "rows"),
    [
        ("ashina", "continuous", ("id", "treatment", "none", "vas"), None, 32),
        ("water", "continuous", ("ID", "Treatment", "none", "LCS"), None, 214),
        ("lambert", "count", ("case", "treatment", "none", "outcome"), "RC", 264),
        ("epil", "count", ("subject", "trt", "none", "y"), "progabide", 236),
        ("sesame", "continuous", ("auto", "encouraged", "watched", "postlet"), None, 240),
        ("lamp_ratings", "continuous", ("auto", "assigned", "used_lamp", "happiness"), None, 50),
        ("vitamin_a", "binary", ("auto",) * 4, None, 23_682),
    ],
)
def test_a_real_table_is_not_doubted(read, real_data, name, kind, columns, treated, rows):
    roles = dict(zip(("participant", "assignment", "exposure", "outcome"), columns, strict=True))
    dataset = read(
        (real_data / f"{name}.csv").read_bytes(),
        {"outcome": kind, "serial": "none"},
        columns=roles,
        values={"assignment": {1: treated}} if treated else {},
    )
    assert dataset.flow.analysed == rows and not any("far from" in note for note in dataset.notes)


def test_pomodoro_disagrees_with_itself(refusal, real_data):
    message = refusal((real_data / "pomodoro.csv").read_bytes(), columns=POMODORO)
    assert "lines 59 to 61 disagree about 2024-06-15" in message


MOOD = {
    "columns": {"assignment": "condition", "exposure": "melatonin", "outcome": "mood"},
    "values": {"assignment": {1: "melatonin"}},
}


@pytest.mark.parametrize(
    ("time", "settings", "steps"),
    [("date", {"duplicates": "mean"}, 71), ("datetime", {"step": "row"}, 195)],
)
def test_three_moods_a_day(read, real_data, time, settings, steps):
    content, columns = (
        (real_data / "melatonin_ema.csv").read_bytes(),
        MOOD["columns"] | {"time": time},
    )
    dataset = read(content, {"outcome": "continuous"}, **MOOD | {"columns": columns} | settings)
    assert dataset.flow.analysed == steps


def test_weights_under_arms_in_one_order(real_data):
    columns = {
        "participant": "subject",
        "assignment": "condition",
        "exposure": "none",
        "outcome": "body_weight",
    }
    data = {"columns": columns, "values": {"assignment": {1: 2, 0: 1, "other": 3}}}
    found = library.check(
        {"data": data, "model": {"outcome": "continuous"}}, real_data / "weight.csv"
    )
    assert (len(found.participants), found.participants["days"].sum()) == (12, 467)
    assert "Effect and time cannot be told apart" in {
        warning["title"] for warning in found.warnings
    }


@pytest.mark.parametrize(
    ("name", "data", "model"),
    [
        (
            "lamp_ratings",
            {
                "columns": {
                    "assignment": "assigned",
                    "exposure": "used_lamp",
                    "outcome": "happiness",
                }
            },
            {},
        ),
        ("melatonin", MOOD, {}),
        (
            "sesame",
            {"columns": {"assignment": "encouraged", "exposure": "watched", "outcome": "postlet"}},
            {"serial": "none"},
        ),
    ],
)
def test_measurements_give_their_reference_differences(real_data, name, data, model):
    model = model | {"outcome": "continuous", "comparators": False}
    config = {
        "data": data,
        "model": model,
        "sampler": {"algorithm": "importance"},
        "output": {"report": False},
    }
    results = library.fit(earlier(config), real_data / f"{name}.csv", jobs=1)
    effects = results.effects.set_index("estimand")
    (expected,) = (
        row
        for row in rows_of(real_data / "wider_posteriors.csv")
        if (row["case"], row["quantity"]) == (name, "difference_dd")
    )
    tolerance = 0.15 * float(expected["sd"]) + 2 * float(expected["mcse"])
    for figure in ("mean", "sd", "median"):
        assert effects.loc["dd", figure] == pytest.approx(float(expected[figure]), abs=tolerance)
