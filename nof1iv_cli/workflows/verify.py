"""`verify`: are these the results that this config and data give?"""

import csv
import math
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import zip_longest
from pathlib import Path

from scipy.special import stdtrit

from nof1iv_cli import __version__
from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config.fit import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.results import loading
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.loading import fit_records, load_fit
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.result import derived_table
from nof1iv_cli.results.schema import KEYS, TABLES, Row, Table, cell, read_table
from nof1iv_cli.runs.run import Run
from nof1iv_cli.sampling.sample import LEAST_ESS
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.collect import workflow_of, workflow_type
from nof1iv_cli.workflows.fit import OutcomesWorkflow, joint_table

# The chance of a false alarm that is spent on all the estimates, and on all the conclusions.
_ESTIMATES_LEVEL, _CONCLUSIONS_LEVEL = 0.003, 0.002

# Of these, the columns that both runs have name a table's rows.
_NAMING = (
    *(*KEYS, "design", "scenario", "replicate", "prior", "setting", "value", "estimand", "target"),
    *("measure", "parameter", "statistic", "quantity", "period", "assignment"),
    *("outcome", "modifier", "arm", "against"),
)
_FIT = ("participant", "model", "pooling")
# The tables of `study` and `plan` that are compared. Their single replicates are not, since
# another version may simulate other trials from the same seed.
_SCORED = ("summary", "plan", "findings", "predictive")

_ENDS = ("lower", "median", "upper")
# A normal posterior's quantiles have these errors, in units of sd / sqrt(effective size).
_NORMAL_ERRORS = (2.67, 1.25, 2.67)
# Chains mix more slowly in the tails than in the bulk, whose effective size the tables give.
_TAIL_SHARE = 0.5
# The self-check lets a grid move an estimate by this many sd, and versions may choose other grids.
_GRID_SHIFT = 0.05
# An error that is estimated from draws is itself uncertain, about as one from this many values.
_DEGREES_OF_FREEDOM = 40
# The sd of a log ratio beyond which the ratio is not compared. Its two means still are.
_WILD_RATIO = 1


@dataclass(frozen=True)
class Cell:
    """A cell on the scale of its comparison. An `error` of NaN is one that cannot be estimated.

    `slack` is allowed besides. `decides` marks an interval's end for which 0 is no effect.
    """

    value: float
    error: float = 0
    slack: float = 0
    decides: bool = False
    degrees_of_freedom: float = _DEGREES_OF_FREEDOM


Cells = Iterator[tuple[str, Cell]]


@dataclass(frozen=True)
class _Scale:
    to: Callable[[float], float]
    slope: Callable[[float], float]


def _log(value: float) -> float:
    return math.log(max(value, 1e-300))


_LINEAR = _Scale(float, lambda _: 1)
_LOG = _Scale(_log, lambda value: 1 / max(value, 1e-300))
# The table holds a ratio, and the error of its log.
_LOGGED = _Scale(_log, lambda _: 1)
_LOGIT = _Scale(
    lambda risk: _log(risk) - _log(max(1 - risk, 1e-6)),
    lambda risk: 1 / max(risk * max(1 - risk, 1e-6), 1e-300),
)
# By an estimate's name, or by its measure in risks.csv. Any other is linear.
_SCALES = {
    "odds_ratio": _LOGGED,
    "ratio": _LOGGED,
    "risk_ratio": _LOG,
    "risk": _LOGIT,
    "reference_risk": _LOGIT,
}
# The estimates whose intervals decide a conclusion.
_DECIDING = ("odds_ratio", "difference", "risk_ratio", "risk_difference")


def _cell(row: Row, column: str) -> float:
    return float(row.get(column, math.nan))


def _interval(
    row: Row, columns: Mapping[str, str], size: float, scale: _Scale, decides: bool
) -> Cells:
    cells = [_cell(row, columns[end]) for end in _ENDS]
    lower, median, upper = values = list(map(scale.to, cells))
    # In a skewed posterior, each side has an sd of its own.
    sds = (median - lower) / 1.96, (upper - lower) / 3.92, (upper - median) / 1.96
    for end, given, value, sd, factor in zip(
        _ENDS, cells, values, sds, _NORMAL_ERRORS, strict=True
    ):
        own = _cell(row, columns.get(f"{end}_mcse", "")) * scale.slope(given)
        normal = factor * sd / math.sqrt(size)
        # Older tables have no such column. One that does can fall short by chance.
        error = max(own, normal) if math.isfinite(own) else normal / math.sqrt(_TAIL_SHARE)
        measure = Cell(value, error, _GRID_SHIFT * max(sds), decides and end != "median")
        yield columns[end], measure


def _moments(row: Row, columns: Mapping[str, str]) -> Cells:
    mean, sd = columns["mean"], columns["sd"]
    error, slack = _cell(row, columns["mcse"]), _GRID_SHIFT * _cell(row, sd)
    yield mean, Cell(_cell(row, mean), error, slack)
    # A normal posterior's sd has 0.7 of the error of its mean. Ours have heavier tails.
    yield sd, Cell(_cell(row, sd), 2 * error, slack)


def _share(value: float, size: float, slack: float = 0) -> Cell:
    """Puts a share on the arcsine scale, where the error does not depend on the share."""
    angle = value if math.isnan(value) else math.asin(math.sqrt(min(max(value, 0), 1)))
    return Cell(angle, 0.5 / math.sqrt(size), slack, degrees_of_freedom=math.inf)


def _chance(row: Row, column: str, size: float) -> Cell:
    # A shift of one sd moves a chance by at most 0.4 on the arcsine scale.
    return _share(_cell(row, column), size * _TAIL_SHARE, 0.4 * _GRID_SHIFT)


def _estimate(row: Row, name: str, columns: Mapping[str, str], size: float) -> Cells:
    """Measures the estimate `name` of a row, whose fields are in `columns`."""
    is_wild = not _cell(row, columns.get("sd", "")) < _WILD_RATIO
    if name == "ratio" and (is_wild or not math.isfinite(_cell(row, columns["median"]))):
        # Whether means near 0 have a ratio can turn on a few draws, and its tails are wild.
        return
    kind = row.get("measure", name)
    yield from _interval(row, columns, size, _SCALES.get(kind, _LINEAR), kind in _DECIDING)
    if "mean" in columns:
        yield from _moments(row, columns)
    if "p_above" in columns:
        yield columns["p_above"], _chance(row, columns["p_above"], size)


def _cells_by_schema(table: Table, row: Row, least_size: float) -> Cells:
    """Measures a row's cells. `least_size`, that of its fit, serves where the row gives no size."""
    size = row["ess_bulk"] if "ess_bulk" in table.names else least_size
    # These two statistics depend on the draws, even for the observed data.
    is_drawn = row.get("statistic") in ("deviance", "shape")
    for column in table.columns:
        if column.rerun == "exact" and not is_drawn:
            yield column.name, Cell(_cell(row, column.name))
        elif column.rerun == "chance":
            yield column.name, _chance(row, column.name, size)
    for name, columns in table.estimates.items():
        # A row's effective size is its effect's, and says little of the two means.
        is_a_mean = name in ("mean", "reference_mean")
        yield from _estimate(row, name, columns, least_size if is_a_mean else size)


def _scores(row: Row) -> Cells:
    """Measures a study's or a plan's scores, each by the error in the column beside it."""
    replicates = row["replicates"]
    for column in row:
        if f"{column}_mcse" not in row:
            continue
        if re.search("coverage|power|false_|shows_|shown|suggested", column):
            yield column, _share(_cell(row, column), replicates)
        else:
            error, freedom = _cell(row, f"{column}_mcse"), max(1, replicates - 1)
            yield column, Cell(_cell(row, column), error, degrees_of_freedom=freedom)


def _cells(table: str, row: Row, least_size: float) -> dict[str, Cell]:
    # A study's findings are scores. A fit's follow from its estimates, and are held to those.
    if table in _SCORED and "verdict" not in row:
        return dict(_scores(row))
    return dict(_cells_by_schema(TABLES[table], row, least_size))


@dataclass(frozen=True)
class _Pair:
    table: str
    place: str
    old: Row
    new: Row

    def describe(self, columns: Sequence[str]) -> str:
        return f"{self.place}: " + "; ".join(
            f"{column} is {cell(self.old.get(column)) or 'empty'}, "
            f"rerun {cell(self.new[column]) or 'empty'}"
            for column in columns
        )


def _titled(rows: Sequence[Row], names: Sequence[str]) -> Iterator[tuple[str, Row]]:
    seen: Counter[str] = Counter()
    for row in rows:
        title = " ".join(filter(None, (cell(row[name]) for name in names)))
        seen[title] += 1
        yield (f"{title}, again {seen[title]}" if seen[title] > 1 else title), row


def _sizes(folder: Path) -> Callable[[Row], float]:
    """Makes a function that gives the least effective size that a row's fit reports."""
    least: dict[tuple[str, ...], float] = {}
    for name in ("odds_ratios", "parameters"):
        try:
            for row in read_table(folder, name):
                key = tuple(row[column] for column in _FIT)
                least[key] = min(least.get(key, math.inf), float(row["ess_bulk"]))
        except (OSError, KeyError, TypeError, ValueError, AttributeError, csv.Error):
            continue

    def size(row: Row) -> float:
        found = least.get(tuple(row.get(column, "") for column in _FIT), math.inf)
        return found if math.isfinite(found) else LEAST_ESS

    return size


@cache
def _limit(level: float, comparisons: int, degrees_of_freedom: float) -> float:
    """Gives the largest gap allowed, in standard errors, after Bonferroni's correction."""
    return float(-stdtrit(min(degrees_of_freedom, 1e6), level / 2 / max(1, comparisons)))


def _differ(old: Cell, new: Cell, level: float, comparisons: int) -> bool:
    if math.isnan(old.value) or math.isnan(new.value):
        return math.isnan(old.value) != math.isnan(new.value)
    error = _limit(level, comparisons, new.degrees_of_freedom) * math.hypot(old.error, new.error)
    # An error that cannot be estimated, as from one replicate, rules nothing out.
    return abs(old.value - new.value) > error + new.slack + 1e-5 * abs(new.value)


def _could_cross(old: Cell, new: Cell) -> bool:
    """Says whether an interval's end is so near no effect that its side is in question."""
    near = min(abs(old.value), abs(new.value)) <= 2 * math.hypot(old.error, new.error)
    return new.decides and (near or old.value * new.value < 0)


@dataclass
class Comparison:
    """Compares two runs' tables row by row: exactly, or within Monte Carlo error.

    Across versions, what only one of them writes is counted in `unmatched`, and is no fault.
    `is_skipped` takes a table's name and a row.
    """

    stored: Path
    fresh: Path
    across_versions: bool = False
    is_skipped: Callable[[str, Row], bool] = lambda table, row: False
    problems: list[str] = field(default_factory=list)
    unmatched: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)

    def _pairs(self, table: str) -> Iterator[_Pair]:
        fresh = read_table(self.fresh, table)
        try:
            stored = read_table(self.stored, table)
            names = [name for name in _NAMING if all(name in row for row in stored[:1] + fresh[:1])]
            # Elsewhere the value is a result.
            if table not in ("sensitivity", "subgroups"):
                names = [name for name in names if name != "value"]
            if len({(row.get("arm"), row.get("against")) for row in stored + fresh}) == 1:
                names = [name for name in names if name not in ("arm", "against")]
            rows, rerun = list(_titled(stored, names)), dict(_titled(fresh, names))
        except (KeyError, TypeError, ValueError, AttributeError, csv.Error):
            self.problems.append(f"{table}.csv cannot be read as the table that it was")
            return
        if rows and rerun and not any(about in rerun for about, _ in rows):
            self.problems.append(f"{table}.csv has no row in common with the rerun")
            return
        lone = []
        for line, (about, row) in enumerate(rows, 2):
            place, partner = f"{table}.csv, line {line} ({about})", rerun.pop(about, None)
            if self.is_skipped(table, row):
                self.skipped[table] += 1
                continue
            if partner:
                yield _Pair(table, place, row, partner)
            else:
                lone.append(f"{place}: the rerun has no such row")
        lone += (f"{table}.csv lacks the row ({about})" for about in rerun)
        if not self.across_versions:
            self.problems += lone
        elif lone:
            self.unmatched[table] = len(lone)

    def exactly(self, tables: Sequence[str]) -> list[str]:
        for table in tables:
            name, before = f"{table}.csv", len(self.problems)
            if (self.stored / name).read_bytes() == (self.fresh / name).read_bytes():
                continue
            for pair in self._pairs(table):
                if columns := [c for c in pair.new if cell(pair.old.get(c)) != cell(pair.new[c])]:
                    self.problems.append(pair.describe(columns))
            if len(self.problems) == before:
                self.problems.append(f"{name} has the rerun's numbers, but not its bytes")
        return self.problems

    def _measured(
        self, tables: Sequence[str]
    ) -> Iterator[tuple[_Pair, dict[str, tuple[Cell, Cell]]]]:
        old_size, new_size = _sizes(self.stored), _sizes(self.fresh)
        for table in (name for name in tables if name in TABLES or name in _SCORED):
            for pair in self._pairs(table):
                try:
                    old = _cells(table, pair.old, old_size(pair.old))
                    new = _cells(table, pair.new, new_size(pair.new))
                except (KeyError, TypeError, ValueError, ZeroDivisionError):
                    self.problems.append(f"{pair.place}: a number is missing or impossible")
                    continue
                shared = [name for name in new if name in pair.old and name in pair.new]
                yield pair, {name: (old[name], new[name]) for name in shared if name in old}

    def within_error(self, tables: Sequence[str]) -> list[str]:
        """Lists the differences. Those that change a conclusion or convergence come first."""
        measured = list(self._measured(tables))
        every = [both for _, measures in measured for both in measures.values()]
        estimates = sum(new.error > 0 for _, new in every)
        in_question = sum(_could_cross(*both) for both in every)
        standing: dict[tuple[str, ...], str] = {}
        conclusions, others = [], []
        for pair, measures in measured:
            for column in ("confounding", "converged"):
                if column in pair.old and pair.old[column] != pair.new.get(column):
                    # Once for each fit, though all its rows say so.
                    fit = (column, *(pair.new[name] for name in _FIT))
                    standing.setdefault(fit, pair.describe([column]))
            crossed = [
                name
                for name, (old, new) in measures.items()
                if new.decides
                and old.value * new.value < 0
                and _differ(old, new, _CONCLUSIONS_LEVEL, in_question)
            ]
            if crossed:
                conclusions.append(f"{pair.describe(crossed)}, which changes the conclusion")
            moved = [
                name
                for name, (old, new) in measures.items()
                if name not in crossed and _differ(old, new, _ESTIMATES_LEVEL, estimates)
            ]
            if moved:
                others.append(pair.describe(moved))
        return [*standing.values(), *conclusions, *self.problems, *others]


@dataclass
class Audit:
    """What `verify` found. `remarks` say what was compared, and by which rule."""

    remarks: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)


def _what_differs(stored: Manifest, fresh: Manifest) -> list[str]:
    """Names what differs between two runs, of all that decides a result's last bits."""
    return [
        name
        for section in ("versions", "platform", "stan_programs")
        for name in {**stored[section], **fresh[section]}
        if stored[section].get(name) != fresh[section].get(name)
    ]


def _changed_fits(stored: Manifest, fresh: Manifest) -> Iterator[str]:
    """Names each fit that failed in one run only. Its lack of rows must not pass unnoticed."""
    now = {fit.name: fit.status for fit in fit_records(fresh, "fits", "cross_checks")}
    for fit in fit_records(stored, "fits", "cross_checks"):
        statuses = {fit.status, now.get(fit.name, fit.status)}
        # The tables themselves say whether a fit converged.
        if len(statuses) > 1 and statuses != {"converged", "unconverged"}:
            yield f"the fit {fit.name} has status {fit.status}, rerun {now[fit.name]}"


def _unfounded_verdicts(folder: Path, stored: Manifest) -> Iterator[str]:
    """Holds the stored verdicts to the stored estimates, since a rerun may give others."""
    try:
        expected = derived_table(load_fit(folder, stored), "findings").decode().splitlines()
        found = (folder / "findings.csv").read_text(encoding="utf-8").splitlines()
    except (InputError, OSError, ValueError):
        # The hashes and the other tables say what is wrong.
        return
    for line, (was, now) in enumerate(zip_longest(found, expected, fillvalue="nothing"), 1):
        if was != now:
            yield f"findings.csv, line {line}: it has {was}, but the stored estimates give {now}"


def compared(folder: Path, stored: Manifest, scratch: Path, fresh: Manifest) -> Audit:
    ours, theirs = (manifests.tables_of(manifest) for manifest in (stored, fresh))
    tables = [name for name in ours if name in theirs and (folder / f"{name}.csv").is_file()]
    lone = [f"{name}.csv" for name in sorted({*ours} ^ {*theirs})]
    differing = _what_differs(stored, fresh)
    across_versions = bool({"nof1iv", "nof1iv_source"} & {*differing})
    absent = [] if across_versions else [f"only one of the runs wrote {name}" for name in lone]
    if not differing:
        rule = "Rule: equal tables, because the versions and the platform are the same."
        return Audit([rule], absent + Comparison(folder, scratch).exactly(tables))

    comparison = Comparison(folder, scratch, across_versions, partial(loading.is_withdrawn, stored))
    differences = [*_changed_fits(stored, fresh), *absent, *comparison.within_error(tables)]
    if "findings" in tables and "fits" in stored and not across_versions:
        differences += _unfounded_verdicts(folder, stored)
    remarks = [
        "Rule: equal within Monte Carlo error, because these differ from the stored run: "
        f"{', '.join(differing)}."
    ]
    lone += (f"{counted(n, 'row')} of {name}.csv" for name, n in comparison.unmatched.items())
    if across_versions and lone:
        remarks.append(f"Not compared, since only one version writes them: {', '.join(lone)}.")
    if comparison.skipped:
        tables_named = listed([f"{name}.csv" for name in comparison.skipped])
        remarks.append(
            f"Skipped, as corrected since {stored['version']}: the overall rows of unpooled fits "
            f"in {tables_named}."
        )
    return Audit(remarks, differences)


def with_their_files(folder: Path, manifest: Manifest) -> Manifest:
    """Returns the manifest as if it listed its outcomes' inputs and files too."""
    listed = {section: dict(manifest[section]) for section in ("inputs", "files")}
    for outcome, (_, own) in manifests.written(folder, manifest).items():
        for section, hashes in listed.items():
            hashes |= {f"{folder_of(outcome)}/{name}": own[section][name] for name in own[section]}
    return manifest | listed


def unfounded_tables(folder: Path, manifest: Manifest) -> Iterator[str]:
    folders = {name: path for name, (path, _) in manifests.written(folder, manifest).items()}
    for table in OutcomesWorkflow.tables:
        # The hashes say what is missing or damaged.
        with suppress(OSError, ValueError, csv.Error):
            if (folder / f"{table}.csv").read_bytes() != joint_table(table, folders):
                yield f"{table}.csv does not hold the rows of the outcomes' own {table}.csv"


def _rerun(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Audit:
    command = stored["command"]
    config = loading.stored_config(folder, stored, workflow_type(command).schema)
    try:
        workflow = workflow_of(command, config)
    except InputError as refusal:
        if not _is_by_another_version(stored):
            raise
        reason = " ".join(str(refusal).splitlines())
        return Audit([], [f"this version refuses the stored inputs: {reason}"])
    with tempfile.TemporaryDirectory(prefix="nof1iv-verify-") as scratch:
        fresh = Run(workflow, Path(scratch), jobs, listener, illustrates=False).do_all()
        return compared(folder, stored, Path(scratch), fresh)


def _rerun_outcomes(folder: Path, stored: Manifest, jobs: int, listener: Listener) -> Audit:
    """Reruns each outcome from its own folder, and holds the top tables to the outcomes' own."""
    audit = Audit([], list(unfounded_tables(folder, stored)))
    for name, (place, manifest) in manifests.written(folder, stored).items():
        own = _rerun(place, manifest, jobs, listener)
        audit.remarks += [remark for remark in own.remarks if remark not in audit.remarks]
        audit.differences += (f"{folder_of(name)}: {text}" for text in own.differences)
        if manifests.path_of(place, "sensitivity").exists():
            audit.remarks.append(f"For its sensitivity analysis, verify {folder_of(name)} itself.")
    for name in manifests.failures_of(stored):
        audit.remarks.append(f"The outcome {quoted(name)} failed, so it has no results to compare.")
    return audit


def _is_by_another_version(stored: Manifest) -> bool:
    versions = stored["versions"]
    ours = (__version__, manifests.source_hash())
    return (versions["nof1iv"], versions.get("nof1iv_source")) != ours


def _both_versions(stored: Manifest) -> str:
    then, now = stored["versions"]["nof1iv"], __version__
    if then == now:
        then += f" (source {stored['versions'].get('nof1iv_source')})"
        now += f" (source {manifests.source_hash()})"
    return (
        f"nof1iv {then} wrote these results, and this is {now}. The changelog, CHANGELOG.md, lists "
        "what was corrected or changed between the two."
    )


def audit_of(folder: Path, manifest: Manifest, jobs: int, listener: Listener) -> Audit:
    if strays := list(manifests.out_of_step(folder, manifest)):
        return Audit(
            ["The outcomes' folders are not those of the run, so it is not rerun."], strays
        )
    whole = with_their_files(folder, manifest)
    altered = manifests.altered_files(folder, whole)
    hashes = f"Hashes: {len(altered)} of {counted(len(whole['files']), 'file')} differ."
    if altered.keys() & whole["inputs"].keys():
        rerun = Audit(["The config or the data are not those of the run, so it is not rerun."])
    else:
        again = _rerun_outcomes if manifests.entries_of(manifest) else _rerun
        rerun = again(folder, manifest, jobs, listener)
        if rerun.differences and _is_by_another_version(manifest):
            rerun.differences.insert(0, _both_versions(manifest))
    return Audit([hashes, *rerun.remarks], [*altered.values(), *rerun.differences])
