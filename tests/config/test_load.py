import pickle
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import Field

from nof1iv_cli import limits
from nof1iv_cli.config.base import OneOrMore, Section
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config, load_config
from nof1iv_cli.errors import InputError

DATA = "data:\n  path: trial.csv\n"


class Arm(Section):
    name: str
    size: int = 1
    share: float | None = 0.5
    file: Path | None = None


class Study(Section):
    arms: OneOrMore[Arm]
    by_name: dict[str, Arm] = Field(default_factory=dict)
    grid: OneOrMore[float] = (1, 2)
    blind: bool = False


@pytest.fixture
def load(tmp_path):
    def run(content, *overrides, schema=FitConfig):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, schema, overrides)

    return run


@pytest.fixture
def refusal(load):
    def run(*arguments, **options):
        with pytest.raises(InputError) as raised:
            load(*arguments, **options)
        return str(raised.value)

    return run


def test_labels_stay_text_and_numbers_are_numbers(load):
    config = load(
        DATA + "  values: {assignment: {1: ON, 0: [OFF, no, 010, null, 1:30, 2024-01-01]}}\n"
        "priors: {beta1: {mean: -.5, sd: 1e-3}}\nsampler: {draws: 1e3, seed: 010}\n"
        "model: {comparators: no, serial: None, rho: null}\n"
    )
    coding = config.data.values.assignment
    assert (coding.one, coding.zero) == (
        ("ON",),
        ("OFF", "no", "010", "null", "1:30", "2024-01-01"),
    )
    assert (config.priors.beta1.mean, config.priors.beta1.sd) == (-0.5, 0.001)
    assert (config.sampler.draws, config.sampler.seed) == (1000, 10)
    assert (config.model.comparators, config.model.serial, config.model.rho) == (
        False,
        "none",
        None,
    )


def test_a_pasted_config(load):
    assert load("```yaml\ndata:\n\xa0\xa0path:\xa0trial.csv\n```\n") == load(DATA)


def test_an_empty_block_takes_its_defaults(load):
    assert load(DATA + "  missing:\nmodel:\n  # type: co\npriors: ~\n") == load(DATA)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings(load, encoding):
    content = "data:\r\n  path: café.csv\r\n".encode(encoding)
    assert load(content).data.path.name == "café.csv"


@pytest.mark.parametrize("path", [r"in\trial.csv", r'"in\trial.csv"', r'".\\in\\trial.csv"'])
def test_windows_paths(load, tmp_path, path):
    assert load(f"data:\n  path: {path}\n").data.path == tmp_path / "in" / "trial.csv"


def test_paths_follow_where_they_were_given(load, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    monkeypatch.setenv("HOME", "/home/someone")
    config = load(DATA, "data.path=a #1.csv", "output.labels.outcome=pain")
    assert config.data.path == elsewhere / "a #1.csv"
    assert config.output.directory == tmp_path / "results"
    assert load(DATA, "output={report: no}").output.directory == tmp_path / "results"
    assert load(DATA, "output.directory=.").output.directory == elsewhere
    assert load("data: {path: ~/a.csv}").data.path == Path("/home/someone/a.csv").resolve()
    study = load("arms: {name: a, file: x}\nby_name: {b: {name: b, file: y}}", schema=Study)
    assert (study.arms[0].file, study.by_name["b"].file) == (tmp_path / "x", tmp_path / "y")


def test_overrides(load):
    config = load(
        DATA + "model: {covariates: [w]}",
        "model.type=[nco, co]",
        "model.covariates.outcome=z",
        "data.date_format=%d/%m/%Y",
        "data.values.exposure.1=ON",
    )
    assert config.model.type == ("nco", "co")
    assert (config.model.covariates.exposure, config.model.covariates.outcome) == (("w",), ("z",))
    assert (config.data.date_format, config.data.values.exposure.one) == ("%d/%m/%Y", ("ON",))


def test_an_override_by_index_leaves_aliases_alone(load):
    content = "arms: [&a {name: a, size: 2}, {<<: *a, name: b}]\nby_name: {first: *a}"
    study = load(content, "arms.0.size=9", "arms.1.share=null", "grid.1=5", schema=Study)
    assert [(arm.size, arm.share) for arm in study.arms] == [(9, 0.5), (2, None)]
    assert (study.by_name["first"].size, study.grid) == (2, (1, 5))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("model.type", "not KEY=VALUE"),
        ("model.type=[co", "not valid YAML"),
        ("model.type=nco,co", "square brackets"),
        ("model.type.5=co", "not a position"),
        ("data.path.name=x", "no keys inside"),
        ("sampler.seed=", "has no value"),
        ("samplr.seed=1", 'Did you mean "sampler"?'),
    ],
)
def test_a_bad_override_is_named(refusal, option, words):
    message = refusal(DATA, option)
    assert message.startswith(f"--set {option}: ")
    assert words in message


def test_all_problems_come_at_once_with_their_lines(refusal, tmp_path):
    message = refusal(
        DATA + "  colums: {}\nmodel:\n  type: nc\n  seed: 3\n  serial: none\n  serial: ar1\n"
        "sampler:\n  chains: many\n"
    )
    assert message.replace(str(tmp_path / "config.yaml"), "").splitlines() == [
        ', line 3: unknown key "colums" in data. Did you mean "columns"?',
        ', line 5: model.type is "nc". It must be nco or co.',
        ', line 6: unknown key "seed" in model. Did you mean sampler.seed? Move it there.',
        ', line 8: the key "serial" is given twice, here and on line 7. Keep one.',
        ', line 10: sampler.chains is "many". It must be a whole number.',
    ]


def test_problems_are_capped(refusal):
    lines = refusal(DATA + "".join(f"key{n}: 1\n" for n in range(50))).splitlines()
    assert lines[limits.PROBLEMS_SHOWN :] == [f"... and {50 - limits.PROBLEMS_SHOWN} more."]


def test_problems_inside_lists_have_their_index(refusal):
    message = refusal("arms:\n- name: a\n- name: b\n  sise: 2\n- size: 1\n", schema=Study)
    assert 'line 4: unknown key "sise" in arms.1. Did you mean "size"?' in message
    assert "line 5: arms.2.name is required" in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "data.path is required"),
        ("- a", "the config is a list"),
        ("data: trial.csv", "It must be a block"),
        ("data:\n\tpath: a", "spaces in place of tabs"),
        (DATA + "  date_format: %d/%m/%Y", "Put the value in quotes"),
        (DATA + "  date_format: DD/MM/YYYY", "does not spell a day"),
        (DATA + "  missing: [a, b\nmodel: {}\n", "line 3"),
        (DATA + "replicates: 9", "belongs in a config for study or plan"),
        (DATA + "  timezone: Mars", "not a time zone"),
        (DATA + "  encoding: rot13", "not an encoding"),
        (DATA + "  values: {outcome: {1: a, 0: A}}", "under both 1 and 0"),
        (DATA + "  values: {outcome: {1: a, at_least: 2}}", "only one of"),
        (DATA + "  values: {outcome: {tea: 1}}", "{1: tea}"),
        (DATA + "  values: {outcome: {atleast: 1}}", 'Did you mean "at_least"?'),
        (DATA + "priors: {bound: .inf}", "It must be a number"),
        (DATA + "priors: {beta1: {mean: 9}}", "line 3: priors: beta1.mean is 9"),
        (DATA + "model: !!python/object:os.getcwd {}", "not supported"),
        (DATA + "model: &m {rho: *m}", "an alias holds itself"),
        (DATA + "model: *m", "needs an &name before it"),
        (DATA + "model: &m {}\npriors: &m {}", "a name of its own"),
        (DATA + "---\nmodel: {}", "second YAML document"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(refusal, content, words):
    assert words in refusal(content)


def test_a_wrong_file_is_named(tmp_path):
    (tmp_path / "config.yaml").touch()
    with pytest.raises(InputError, match=r'Did you mean "config\.yaml"'):
        load_config(tmp_path / "config.yml", FitConfig)
    with pytest.raises(InputError, match="nof1iv init"):
        load_config(tmp_path / "trial.csv", FitConfig)


AWKWARD = ["ON", "010", "null", "NA", "", "~", "1e3", " a", "<<", 'path: "a\\b"', "a:\xa0b", "```"]


@settings(max_examples=50)
@given(st.lists(st.sampled_from(AWKWARD) | st.text(max_size=8), min_size=1, max_size=4))
def test_a_dumped_config_reads_back(load, tmp_path, labels):
    data = {"path": tmp_path / "a.csv", "sheet": labels[0], "values": {"outcome": {1: labels}}}
    config = FitConfig.model_validate({"data": data, "output": {"directory": tmp_path / "out"}})
    assert load(dump_config(config)) == config
    assert FitConfig.model_validate(config.model_dump(mode="json")) == config
    assert pickle.loads(pickle.dumps(config)) == config


@given(st.text("ab1:-[]{},&*!?|>'\"\\%#<~ \n\t\x01U", max_size=30))
def test_arbitrary_text_gives_a_config_or_a_refusal(load, text):
    for content, options in [(DATA + "  missing: " + text, ()), (DATA, (f"data.missing={text}",))]:
        with suppress(InputError):
            assert all(isinstance(label, str) for label in load(content, *options).data.missing)


@pytest.mark.parametrize(
    ("settings", "baselines"),
    [
        ((), "correlated"),
        (("model.assumptions=paper",), "independent"),
        (("priors.preset=robust",), "correlated"),
        (("model.outcome=count",), "correlated"),
        (("model.outcome=ordinal", "priors.preset=application"), "independent"),
        (("model.outcome=ordinal", "model.baselines=independent"), "independent"),
    ],
)
def test_baselines_are_correlated_under_the_robust_preset(load, settings, baselines):
    assert load(DATA, *settings).model.baselines == baselines
