"""Columns that no role claims, but that would change the meaning of the rows if one did."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.cells import header_key, quoted
from nof1iv_cli.config.data import BY_NAME, DataSettings
from nof1iv_cli.data.columns import shapes
from nof1iv_cli.data.columns.names import COUNT_NAME
from nof1iv_cli.data.columns.roles import Roles
from nof1iv_cli.data.columns.study_days import doubt_of_time
from nof1iv_cli.data.columns.suspects import CONSEQUENCES, Layout, Suspect
from nof1iv_cli.data.columns.tallies import may_be_tallies
from nof1iv_cli.data.values.days import TimeColumn
from nof1iv_cli.errors import InputError
from nof1iv_cli.read.table import Table


def check_unclaimed(
    table: Table,
    roles: Roles,
    data: DataSettings,
    people: Sequence[str],
    days: TimeColumn | None,
    step: str,
) -> list[str]:
    """Refuses where the rows seem to be misread, and gives notes where they might be."""
    if "count" in roles.columns and data.columns.count == BY_NAME:
        _refuse_doubtful_tallies(table, roles)
    is_open = {role for role, name in data.columns if name == BY_NAME} - roles.columns.keys()
    has_no_time = "time" in is_open and not roles.times and "count" not in roles.columns
    has_numbers = days is not None and not days.are_dates
    if "participant" not in is_open and not has_no_time and not has_numbers:
        return []
    layout = Layout(table, roles, data, people, days)
    found: list[Suspect | str] = []
    for position, column in layout.unclaimed.items():
        if "participant" in is_open and (people_in := layout.as_people(position, column)):
            found.append(people_in)
        elif has_no_time and (time_in := layout.as_time(position, column)):
            found.append(time_in)
        elif days and (doubt := doubt_of_time(column, days, data, people)):
            found.append(doubt)
        if (
            has_no_time
            and "count" in is_open
            and position not in roles.used
            and COUNT_NAME.fullmatch(header_key(column.name))
            and may_be_tallies(table, position, roles.columns)
        ):
            found.insert(0, Suspect("count", column, "tallies"))
    if suspects := [each for each in found if isinstance(each, Suspect)]:
        raise InputError("\n".join(_refusals(suspects, step)))
    return [note for note in found if isinstance(note, str)]


def _refuse_doubtful_tallies(table: Table, roles: Roles) -> None:
    """A column that is only named `count` is no tally beside times, nor always beside people."""
    position = roles.columns["count"]
    is_plain = not roles.times and not roles.columns.keys() & {"participant", "period"}
    if is_plain or (not roles.times and may_be_tallies(table, position, roles.columns)):
        return
    name = quoted(table.header[position])
    raise InputError(
        f"{table.source}: column {name} would say how many days each row stands for, but the rows "
        f"look like single records.\nSet data.columns.count to none, or to {name} if it does."
    )


def _refusals(suspects: Sequence[Suspect], step: str) -> Iterator[str]:
    for role in CONSEQUENCES:
        rivals = [each for each in suspects if each.role == role]
        if not rivals:
            continue
        likeliest = min(rivals, key=lambda each: not each.is_named_so)
        yield likeliest.refusal(step)
        others = [each.column for each in rivals if not each.is_named_so]
        if role == "participant" and likeliest.is_named_so and others:
            name, first = quoted(others[0].name), quoted(shapes.present(others[0])[0])
            yield (
                f"Column {name} splits the rows too. If it names the measure, choose one with "
                f"data.keep, as in keep: {{{name}: {first}}}."
            )
