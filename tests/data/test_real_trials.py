import pytest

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


def test_pomodoro_disagrees_with_itself(refusal, real_data):
    message = refusal((real_data / "pomodoro.csv").read_bytes(), columns=POMODORO)
    assert "lines 59 to 61 disagree about 2024-06-15" in message
