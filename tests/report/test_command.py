import json

import pytest

from nof1iv_cli.report.writing import rebuild
from tests.report.pages import contents, csv_row, section
from tests.support import QUICK, ROOT, complete, write_config


def test_a_moved_folder_rebuilds_to_the_same_bytes_under_any_set_up(nof1iv, one, copy, tmp_path):
    folder = copy(one)
    for path in (folder / "report.html", *folder.glob("figures/*")):
        path.unlink()
    (tmp_path / "matplotlibrc").write_text("font.size: 30\ntext.usetex: True\nno.such.key: 1\n")
    # Nothing can be written under a file, even by root.
    home = str(tmp_path / "matplotlibrc" / "home")
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"), home)
    done = nof1iv("report", "moved", env=env | {"MPLBACKEND": "no_such_backend"}, cwd=tmp_path)
    assert done.stderr == ""
    assert contents(folder) == contents(one)


def test_it_adds_the_report_that_fit_left_out(nof1iv, counts_without_report, copy):
    folder = copy(counts_without_report)
    assert not (folder / "report.html").exists()
    nof1iv("report", folder)
    files = json.loads((folder / "manifest.json").read_text())["files"]
    assert {"report.html", "figures/forest.pdf", "odds_ratios.csv"} <= set(files)
    assert not any("diary" in name or "compliance" in name for name in files)
    assert "no calendar" in section(folder, "data")
    assert "day" not in section(folder, "finding")
    assert (
        "root of the correlation between the equations' errors (\N{MINUS SIGN}0.999 to 0.999)"
        in section(folder, "details")
    )


def test_it_never_overwrites_a_users_file(nof1iv, counts_without_report, copy):
    folder = copy(counts_without_report)
    (folder / "report.html").write_text("mine")
    before = contents(folder)
    assert "report.html is not a result" in nof1iv("report", folder, code=2).stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "fault"),
    [("risks.csv", "changed"), ("data/analysed.csv", "changed"), ("draws/nco-none.nc", "missing")],
)
def test_it_refuses_a_folder_that_is_not_as_fitted(nof1iv, one, copy, name, fault):
    folder = copy(one)
    if fault == "missing":
        (folder / name).unlink()
    else:
        (folder / name).write_text((folder / name).read_text().replace("1", "0"))
    before = contents(folder)
    complaint = nof1iv("report", folder, code=2).stderr
    assert name in complaint
    assert fault in complaint
    assert contents(folder) == before


def test_it_refuses_other_folders_and_leaves_them_alone(nof1iv, one, tmp_path):
    assert "no results folder" in " ".join(nof1iv("report", tmp_path, code=2).stderr.split())
    assert not list(tmp_path.iterdir())
    manifest = json.loads((one / "manifest.json").read_text()) | {"command": "study"}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert "results of study" in " ".join(nof1iv("report", tmp_path, code=2).stderr.split())


def test_a_sensitivity_analysis_is_shown_only_where_it_matches(tmp_path):
    grids = {"only": True}
    text = f"model: {{comparators: no}}\nsensitivity: {json.dumps(grids | {'rho': [0, 0.8]})}"
    config, out = write_config(tmp_path, "nco_42", QUICK + text, report=True), tmp_path / "out"
    complete("sensitivity", config, out, "output.report=no")
    complete("fit", config, out)
    row = csv_row(out, "sensitivity", estimand="dd", value="0.8")
    assert f"Confounding held at 0.8 {float(row['or_median']):.2f} (" in section(out, "sensitivity")
    complete("fit", config, out, "priors.beta1.sd=1")
    assert "is of other data or settings" in section(out, "sensitivity")
    assert "held at" not in section(out, "sensitivity")


def test_an_older_folder_is_shown_without_the_withdrawn_check(copy):
    folder = copy(ROOT / "tests" / "format_1")
    rebuild(folder, participants=True)
    assert "These participants, alone" not in section(folder, "checks")
    assert "These participants, pooled: No carryover" in section(folder, "checks")
    assert "worked out afresh" in section(folder, "notes")
    assert "design-based comparison" in section(folder, "finding")
    assert "95% limits" in section(folder, "instrument")
    assert len(list(folder.glob("participants/*.html"))) == 3
