from tests.data.diary import text, with_column

CONFIG = "data: {path: trial.csv, values: {outcome: {at_least: 1}}}\n"


def test_check_shows_what_was_read(nof1iv, tmp_path):
    table = with_column("participant", ["[red]\x1b[1mA"] * 6)
    for row in table[1:]:
        row[0] = "/".join(reversed(row[0].split("-")))
    (tmp_path / "trial.csv").write_text("Title\n" + text(with_column("w", "132456", table), ";"))
    (tmp_path / "config.yaml").write_text(CONFIG)

    done = nof1iv("check", tmp_path / "config.yaml", "--set", "model.covariates=w")

    shown = [" ".join(line.split()) for line in done.stdout.splitlines()]
    for line in (
        "trial.csv: semicolon-separated text in UTF-8.",
        "time date dates in the order day/month/year",
        "covariate w numbers from 1 to 6",
        'outcome 1 "1" 2',
        "outcome missing blank 1",
        r"[red]\x1b[1mA 2024-01-29 2024-02-04 6 1 1",
        r"[red]\x1b[1mA 2/5 2/3 (67%) 1/2 (50%) 3/5 (60%)",
    ):
        assert line in shown
    assert [line.partition(".")[0] for line in done.stderr.splitlines()] == [
        "Note: Skipped line 1: above the header",
        "Warning: Very few events, or very few days without one",
        "Warning: Weak instrument",
        "Warning: The instrumental inequality is violated",
        "Warning: Much missing data",
    ]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.yaml", "trial.csv"]


def test_bad_data_exits_2_with_nothing_on_standard_output(nof1iv, tmp_path):
    (tmp_path / "trial.csv").write_text(text().replace("30,1,1,0", "30,1,1,maybe"))
    (tmp_path / "config.yaml").write_text(CONFIG)
    done = nof1iv("check", tmp_path / "config.yaml", code=2)
    assert done.stderr.startswith('trial.csv, line 3: column "exposure" has "maybe"')
    assert done.stdout == ""
