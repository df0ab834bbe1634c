"""Each limit refuses in a process whose memory and processor time are capped."""

import io
import zipfile

import pytest

from nof1iv_cli import limits
from tests.data.diary import rows, workbook

resource = pytest.importorskip("resource")

HEADER = "participant,day,assignment,exposure,outcome,w\n"
CONFIG = "data: {path: trial.csv}\n"


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (700_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def repacked(sheet_rows=b"", prologue=b""):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Diary=rows()))) as plain,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in plain.namelist():
            part = plain.read(name)
            if name.endswith("sheet1.xml"):
                part = prologue + part.replace(b"</sheetData>", sheet_rows + b"</sheetData>")
            archive.writestr(name, part)
    return packed.getvalue()


def diary(days):
    return HEADER + "".join(f"{who},{day},1,0,1,level{day}\n" for who, day in days)


TABLES = {
    "FILE_BYTES": lambda: bytes(limits.FILE_BYTES + 1),
    "LINES": lambda: HEADER + "\n" * 40_000_000,
    "LINE_CHARACTERS": lambda: HEADER + "," * 40_000_000,
    "ROWS": lambda: HEADER + "A,1,1,0,1,0\n" * (limits.ROWS + 1),
    "COLUMNS": lambda: HEADER + "1," * (limits.COLUMNS + 1),
    "CELLS": lambda: HEADER + ("," * 4_000 + "\n") * 2_600,
    "PARTICIPANTS": lambda: diary((who, 1) for who in range(limits.PARTICIPANTS + 1)),
    "CALENDAR_DAYS": lambda: diary([("A", "2024-01-01"), ("A", "9024-01-02")]),
    "TOTAL_CALENDAR_DAYS": lambda: diary((who, day) for who in range(5000) for day in (1, 20000)),
}
CONFIGS = {
    "COVARIATE_LEVELS": lambda: CONFIG + "model: {covariates: w}",
    "COVARIATES": lambda: CONFIG + f"model: {{covariates: {list(range(limits.COVARIATES + 1))}}}",
    "DRAWS": lambda: CONFIG + "sampler: {draws: 1e9}",
    "CHAINS": lambda: CONFIG + "sampler: {chains: 1000}",
    "YAML_BYTES": lambda: CONFIG + "#" * limits.YAML_BYTES,
    "YAML_DEPTH": lambda: "data: " + "[" * 100_000,
    "YAML_VALUES": lambda: (
        "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(12))
    ),
}


@pytest.fixture
def refused(nof1iv, tmp_path):
    def run(table, config=CONFIG):
        (tmp_path / "trial.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        (tmp_path / "config.yaml").write_text(config)
        options = {"preexec_fn": capped, "env": {"OPENBLAS_NUM_THREADS": "1"}}
        message = nof1iv("check", tmp_path / "config.yaml", code=2, **options).stderr
        (tmp_path / "trial.csv").unlink()
        return message.replace(",", "")

    return run


@pytest.mark.parametrize("limit", TABLES)
def test_limits_on_tables(refused, limit):
    assert str(getattr(limits, limit)) in refused(TABLES[limit]()).partition("limit of")[2]


@pytest.mark.parametrize("limit", CONFIGS)
def test_limits_on_configs(refused, limit):
    message = refused(diary(("A", day) for day in range(60)), CONFIGS[limit]())
    assert f" {getattr(limits, limit)}" in message


def test_limit_on_a_count(refused):
    table = "assignment,exposure,outcome,count\n1,1,1,1e30\n"
    assert f"limit of {limits.COUNT}" in refused(table, CONFIG + "model: {serial: none}")


@pytest.mark.slow
def test_a_workbook_cannot_grow_past_its_packed_size(refused):
    far_down = b'<row r="2000000000"><c><v>1</v></c></row>'
    assert f"limit of {limits.CELLS} cells" in refused(repacked(far_down))
    assert f"limit of {limits.FILE_BYTES}" in refused(repacked(b" " * limits.FILE_BYTES))
    entities = b'<!DOCTYPE w [<!ENTITY a "aaaaaaaaaa">]>'
    assert "cannot be read as an xlsx" in refused(repacked(prologue=entities))
