"""A user's table to trials."""

from dataclasses import dataclass, field, replace

from nof1iv_cli import limits
from nof1iv_cli.cells import listed_in_quotes, natural_key
from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import BY_NAME, STEP_WORDS, DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import ProtocolCheck, compare_with_protocol
from nof1iv_cli.diary import checks
from nof1iv_cli.diary.calendar import Rules, one_a_step, read_person, with_period_places
from nof1iv_cli.diary.checks import check_counts, on_one_scale, refuse_reversed_exposure
from nof1iv_cli.diary.codings import Covariate, read_modifier
from nof1iv_cli.diary.entries import Entry, Reading, read_entries
from nof1iv_cli.diary.roles import (
    Roles,
    find_roles,
    kept_rows,
    wanted_names,
    with_labels,
    with_threshold_codes,
)
from nof1iv_cli.diary.schedule import (
    RandomisationList,
    joined,
    read_list_blind,
    read_randomisation_list,
    without_assignments,
)
from nof1iv_cli.diary.trial import Flow, Trial, total
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.formats import read_table
from nof1iv_cli.read.table import Table, refuse_unreadable
from nof1iv_cli.source import decode, read_bytes


@dataclass(frozen=True, eq=False)
class Dataset:
    """`content` is the file as it was parsed, and `reading` is what was made of its columns.

    `flows` accounts for the days of everyone in the table. `left_out` gives the reason for each
    of them who has no trial, as words that follow "with".
    """

    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    content: bytes
    reading: Reading
    flows: dict[str, Flow]
    left_out: dict[str, str]
    rows_not_kept: int
    modifiers: dict[str, Covariate] = field(default_factory=dict)
    randomisation: RandomisationList | None = None
    protocol: ProtocolCheck | None = None
    # A blind reading has every period under the reference arm, and cannot be fitted.
    is_blind: bool = False
    stopped_early: dict[str, int] = field(default_factory=dict)
    due_share: float | None = None

    @property
    def flow(self) -> Flow:
        return total(self.flows.values())


class NoOutcomesYet(InputError):
    """A sound diary that is still blank: nothing to fit, but something to check."""

    dataset: Dataset


def read_trials(config: FitConfig, content: bytes | None = None, is_blind: bool = False) -> Dataset:
    """Reads a config's files. `content` stands in for the one at `data.path`, if given."""
    try:
        dataset = read_data(config.data, config.model, config.step_word, content, is_blind)
    except NoOutcomesYet as blank:
        blank.dataset = replace(blank.dataset, protocol=protocol_check(config, blank.dataset))
        raise
    return replace(dataset, protocol=protocol_check(config, dataset))


def protocol_check(config: FitConfig, dataset: Dataset) -> ProtocolCheck | None:
    if config.data.protocol is None:
        return None
    name, listed = config.data.protocol.name, dataset.randomisation
    remedy = "Check data.protocol, which is relative to the config file."
    text = decode(read_bytes(config.data.protocol, limits.FILE_BYTES, remedy), name).text
    return compare_with_protocol(
        config, listed.sha256 if listed else None, name, text, dataset.is_blind
    )


def read_data(
    data: DataSettings,
    model: ModelSettings,
    step: str | None = None,
    content: bytes | None = None,
    is_blind: bool = False,
) -> Dataset:
    """Reads the trials, in natural order of their ids, and refuses what is open to doubt."""
    if len(model.covariates.names) > limits.COVARIATES:
        raise InputError(f"model.covariates is past the limit of {limits.COVARIATES} columns.")
    if data.has_adherence:
        name = "adherence" if data.columns.adherence == BY_NAME else data.columns.adherence
        columns = data.columns.model_copy(update={"exposure": name})
        data = data.model_copy(update={"columns": columns})
    whole, content = read_table(data, wanted_names(data), content)
    table = kept_rows(whole, data)
    roles = find_roles(table, data, model)
    for position in sorted({*roles.columns.values(), *roles.used - set(roles.times)}):
        refuse_unreadable(table.column(position))
    data = with_threshold_codes(table, roles, data)
    table = with_labels(table, roles, data, model.is_graded)
    if "count" in roles.columns:
        checks.check_tallies_suit(table, roles, data, model)
    entries, reading, entry_notes = read_entries(
        table, roles, data, model, step or STEP_WORDS[data.step]
    )
    if model.family.is_counted and reading.decoded.graded:
        check_counts(reading.decoded.graded)
    notes = [*table.notes, *checks.layout_notes(table, roles), *entry_notes]
    entries = {name: entries[name] for name in sorted(entries, key=natural_key)}
    listed = (
        (read_list_blind if is_blind else read_randomisation_list)(data) if data.schedule else None
    )
    if is_blind:
        entries, model = without_assignments(entries), model.model_copy(update={"washout": 0})
    if listed:
        entries, reading, more = joined(entries, reading, listed, data)
        notes += more
    checks.check_periods_are_known(reading, data)
    share = None
    if "count" not in roles.columns:
        entries, reading, more, share = one_a_step(
            entries, table, roles, reading, data, model.family.is_counted
        )
        notes += more
    not_kept = len(whole.rows) - len(table.rows)
    dataset = Dataset(
        (),
        tuple(notes),
        content,
        reading,
        {},
        {},
        not_kept,
        randomisation=listed,
        is_blind=is_blind,
        due_share=share,
    )
    rules = replace(
        _rules(roles, reading, model), window=data.window, is_adherence=data.has_adherence
    )
    dataset = _with_trials(dataset, entries, rules, data, model)
    return _as_a_series(dataset, table, roles, data, model)


def _with_trials(
    dataset: Dataset,
    entries: dict[str, list[Entry]],
    rules: Rules,
    data: DataSettings,
    model: ModelSettings,
) -> Dataset:
    """Adds each person's own trial, or the reason why they have none."""
    reading, notes = dataset.reading, list(dict.fromkeys(dataset.notes))
    people = {name: read_person(name, rows, reading, rules) for name, rows in entries.items()}
    needs_outcomes = rules.needs_outcome or model.is_graded
    left_out = {
        name: checks.why_left_out(person, needs_outcomes, reading.step)
        for name, person in people.items()
        if person.trial is None or (needs_outcomes and not person.flow.analysed)
    }
    trials = tuple(p.trial for name, p in people.items() if p.trial and name not in left_out)
    flows = {name: person.flow for name, person in people.items()}
    flow = total(flows.values())
    if flow.no_outcome and not any(row.is_recorded for rows in entries.values() for row in rows):
        blank = NoOutcomesYet(checks.why_nothing_is_left(flow, reading, model))
        # What the columns lack so far is no news.
        notes = [note for note in notes if note not in reading.decoded.notes]
        blank.dataset = replace(dataset, flows=flows, notes=tuple(notes))
        raise blank
    if not trials or (flow.washout and not flow.analysed):
        raise InputError(checks.why_nothing_is_left(flow, reading, model))
    if "meta" in model.pooling and len(trials) < 2:
        raise InputError(
            f"{reading.source}: model.pooling is meta, but the data have one participant.\nSet "
            "model.pooling to none, or name the column of ids under data.columns.participant."
        )
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name in left_out if left_out[name] == reason]
        notes.append(f"Left out, with {reason}: {listed_in_quotes(names, 20)}.")
    recorded = [row for trial in trials for row in people[trial.participant].recorded]
    notes += checks.check_covariates(recorded, reading, data)
    if not dataset.is_blind:
        notes += checks.left_out_notes(list(people.values()), reading, data, model.washout)
    return replace(dataset, trials=trials, notes=tuple(notes), flows=flows, left_out=left_out)


def _as_a_series(
    dataset: Dataset, table: Table, roles: Roles, data: DataSettings, model: ModelSettings
) -> Dataset:
    """Settles and checks what depends on everyone's trials together."""
    trials, reading, notes = dataset.trials, dataset.reading, list(dataset.notes)
    if data.has_many_arms and not dataset.is_blind:
        checks.check_arms_are_connected(trials, reading)
    if reading.decoded.doses and not dataset.is_blind:
        trials = checks.with_dose_threshold(trials, reading, data.values.exposure.threshold)
    dataset = replace(dataset, stopped_early=checks.stopped_early(trials, data))
    refuse_reversed_exposure(trials, reading, data.values)
    trials, modifiers = _with_modifiers(with_period_places(trials), table, roles, data)
    notes += [note for modifier in modifiers.values() for note in modifier.notes]
    notes += checks.personal_covariate_notes(trials)
    if data.randomisation.block and not dataset.is_blind:
        notes += checks.block_notes(trials, data.randomisation.block)
    if model.is_graded:
        trials, more = on_one_scale(trials, reading, data.values.outcome, model)
        notes += more
    return replace(dataset, trials=trials, notes=tuple(dict.fromkeys(notes)), modifiers=modifiers)


def _with_modifiers(
    trials: tuple[Trial, ...], table: Table, roles: Roles, data: DataSettings
) -> tuple[tuple[Trial, ...], dict[str, Covariate]]:
    if not roles.modifiers:
        return trials, {}
    ids = table.column(roles.columns["participant"]).cells
    people = [trial.participant for trial in trials]
    modifiers = {
        name: read_modifier(table.column(position), ids, people, data)
        for name, position in roles.modifiers.items()
    }
    described = []
    for person, trial in enumerate(trials):
        own = {name: each.meanings[each.column.cells[person]] for name, each in modifiers.items()}
        described.append(trial.changed(modifiers=own))
    return tuple(described), modifiers


def _rules(roles: Roles, reading: Reading, model: ModelSettings) -> Rules:
    binaries = reading.decoded.binaries
    if "exposure" not in roles.columns:
        return Rules("none", True, model.washout)
    # One column of doses may be cut in two ways.
    is_shared = roles.is_one_column and binaries["exposure"].values == binaries["assignment"].values
    if is_shared:
        return Rules("assignment", model.exposure_equation == "auto", model.washout)
    return Rules("own", False, model.washout)
