"""Which day an instant falls on, which depends on where the diary was kept."""

from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.values.dates import Stamp
from nof1iv_cli.read.table import Column

SET_TIMEZONE = "Set data.timezone to where the diary was kept, as in: timezone: Europe/Berlin"
# Between these seconds of a UTC day, its date holds from Samoa eastward to Fiji.
_ONE_DATE_EVERYWHERE = (11 * 3600, 12 * 3600)


class Moment(NamedTuple):
    """A day number or a date's ordinal, and what puts one day's rows in order.

    `clock` is a timestamp's seconds since that day's midnight.
    """

    day: int
    seconds: float | None = None
    clock: float | None = None


def local_moment(day: date, stamp: Stamp, zone: ZoneInfo | None) -> Moment:
    """`day` is the date that the stamp shows."""
    if stamp.seconds is None or stamp.zone is None:
        return Moment(day.toordinal(), stamp.seconds, stamp.seconds)
    if zone and 1 < day.year < 9999:
        written = datetime.combine(day, time(), stamp.zone) + timedelta(seconds=stamp.seconds)
        local = written.astimezone(zone)
        clock = 3600 * local.hour + 60 * local.minute
        return Moment(local.date().toordinal(), written.timestamp(), clock)
    offset = stamp.zone.utcoffset(None).total_seconds()
    return Moment(day.toordinal(), stamp.seconds - offset, stamp.seconds)


def are_in_utc(stamps: Collection[Stamp]) -> bool:
    has_clock = any(stamp.zone == UTC and stamp.seconds for stamp in stamps)
    return has_clock and all(stamp.zone in (None, UTC) for stamp in stamps)


def check_zone(column: Column, stamps: dict[str, Stamp], data: DataSettings) -> tuple[str, ...]:
    """Refuses instants whose own zone was lost, where it matters. Gives a note on those in UTC."""
    if data.timezone or not are_in_utc(stamps.values()):
        return ()
    earliest, latest = _ONE_DATE_EVERYWHERE
    doubtful = [
        text
        for text, stamp in stamps.items()
        if stamp.is_zone_lost and not earliest <= (stamp.seconds or 0) <= latest
    ]
    if doubtful and data.step != "row":
        column.refuse(
            doubtful[:1],
            "an instant in UTC. The file does not hold its local time zone, which decides its day",
            SET_TIMEZONE,
        )
    return (
        f"The timestamps in column {quoted(column.name)} are in UTC, and each counts on its "
        "UTC date. If the diary was kept in another time zone, set data.timezone.",
    )
