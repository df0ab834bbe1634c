"""`plot` and `report` on results."""

import matplotlib
import pytest
from matplotlib.figure import Figure

import nof1iv_cli as nof1iv
from tests.report.conftest import QUICK, REFERENCE


def test_plot_gives_each_figure_of_the_report_and_leaves_the_settings(one):
    results, before = nof1iv.load(one), dict(matplotlib.rcParams)
    for name in ("forest", "checks", "prior-posterior-nco"):
        assert isinstance(results.plot(name), Figure)
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(nof1iv.InputError, match='no figure "forst"') as refusal:
        results.plot("forst")
    offered = str(refusal.value).partition("They have: ")[2].rstrip(".").split(", ")
    assert sorted(offered) == sorted(path.stem for path in one.glob("figures/*.pdf"))


def test_report_writes_where_the_results_are_and_they_can_still_be_saved(one, copy, tmp_path):
    results = nof1iv.load(folder := copy(one))
    assert results.report(participants=True, docx=True) == folder / "report.html"
    saved = results.save(tmp_path / "again")
    assert (saved / "manuscript.docx").read_bytes() == (folder / "manuscript.docx").read_bytes()
    assert (saved / "participants" / "participant.html").is_file()


def test_results_with_no_folder_are_saved_first(tmp_path):
    model = {"serial": "none", "comparators": False, "cross_check": False}
    config = {"model": model, "sampler": QUICK, "output": {"report": False}}
    results = nof1iv.fit(config, REFERENCE / "flu_shot.csv", jobs=1)
    assert results.report(tmp_path / "out") == tmp_path / "out" / "report.html"
    results.report(docx=True)
    assert (tmp_path / "out" / "manuscript.docx").is_file()
    assert nof1iv.load(tmp_path / "out").effects.equals(results.effects)
