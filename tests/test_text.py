import codecs
import re

from hypothesis import given
from hypothesis import strategies as st

from nof1iv_cli.results.schema import read_table, write_csv
from nof1iv_cli.text import for_file_name, for_latex, for_spreadsheet, printable, unencodable


@given(st.text())
def test_any_text_is_safe_in_a_terminal_and_a_file_name(text):
    assert not re.search("[\x00-\x1f\x7f-\x9f\u202e]", printable(text))
    assert re.fullmatch(r"[\w-]{8,49}", for_file_name(text), re.ASCII)
    assert for_file_name(text).lower() != for_file_name(text + " ").lower()
    assert for_spreadsheet(text)[:1] not in tuple("=+-@\t\r")


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0")))
def test_an_id_comes_back_from_a_table_as_it_was_typed(tmp_path, text):
    write_csv(
        tmp_path / "instrument.csv",
        ["participant", "value"],
        [{"participant": text, "value": -0.5}],
    )
    (row,) = read_table(tmp_path, "instrument")
    assert (row["participant"], row["value"]) == (text, -0.5)


def test_ids_that_differ_by_an_apostrophe_stay_apart(tmp_path):
    ids = ["=a", "'=a", "''=a", "'a", "007", "NA"]
    write_csv(
        tmp_path / "instrument.csv",
        ["participant", "value"],
        [{"participant": text} for text in ids],
    )
    assert [row["participant"] for row in read_table(tmp_path, "instrument")] == ids


def test_latex_commands_become_text():
    assert for_latex(r"\input{x} é 王") == r"\textbackslash{}input\{x\} é {[U+738B]}"


def test_a_minus_sign_survives_a_stream_that_is_not_utf8():
    codecs.register_error("test", unencodable)
    assert "\N{MINUS SIGN}1.5 \u60a3".encode("cp1252", "test") == rb"-1.5 \u60a3"
