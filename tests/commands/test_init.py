import pytest

from nof1iv_cli.commands.init import init
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.data.read import read_data
from tests.data.diary import EXPECTED, only_series, rows, text, workbook


@pytest.fixture
def start(tmp_path):
    """Runs init on a table, and gives the config's text and settings."""

    def run(content, **options):
        table, config = tmp_path / "my diary.csv", tmp_path / "study" / "config.yaml"
        table.write_bytes(content if isinstance(content, bytes) else content.encode())
        init(table, config.parent, **options)
        return config.read_text(encoding="utf-8"), load_config(config, FitConfig)

    return run


def test_init_writes_a_config_that_checks_and_never_overwrites_it(nof1iv, tmp_path):
    (tmp_path / "trial.csv").write_text(text())
    assert nof1iv("init", "trial.csv", cwd=tmp_path).stderr == ""
    assert "2/5" in nof1iv("check", "config.yaml", cwd=tmp_path).stdout
    (tmp_path / "config.yaml").write_text("mine")
    assert "never overwrites" in nof1iv("init", "trial.csv", cwd=tmp_path, code=2).stderr
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_guesses_are_marked_and_read_the_trial(start):
    table = rows()
    table[0] = ["When", "Week", "Randomised to", "Drank? #1: 'wine'", "Migraine"]
    for row in table[1:]:
        row[2] = {"1": "wine", "0": "no wine"}[row[2]]
    written, config = start(text([["My diary"], *table], ";"))
    assert written.count("# GUESS") == 6
    assert only_series(read_data(config.data, config.model)) == EXPECTED


def test_codings_thresholds_and_date_order_are_left_to_the_user(start, capsys):
    written, config = start(
        "date,assignment,exposure,outcome\n01/02/2024,1,1,3\n02/02/2024,2,0,8\n03/02/2024,2,0,5\n"
    )
    assert written.count("# TO DO") == 3
    assert config.data == type(config.data)(path=config.data.path, columns=config.data.columns)
    assert 'column "assignment" has "2"' in capsys.readouterr().err


def test_compliance_is_not_taken_for_the_exposure(start):
    written, config = start("day,assignment,complied,outcome\n1,1,1,0\n2,0,0,1\n")
    assert config.data.columns.exposure == "auto"
    assert "TO DO: name the column of what the person really did" in written


def test_tallies_get_a_model_that_suits_them(start):
    _, config = start("assignment,exposure,outcome,n\n1,1,0,40\n0,0,1,7\n")
    assert read_data(config.data, config.model).trials[0].outcome_days == 47


def test_the_sheet_is_recorded(start):
    _, config = start(workbook(Pilot=rows()[:3], Main=rows()), sheet="Main")
    assert only_series(read_data(config.data, config.model)) == EXPECTED
