"""Days and times in a case's own time zone. A zone of None is this machine's."""

import datetime
from zoneinfo import ZoneInfo


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def local(time: datetime.datetime, zone: str | None) -> datetime.datetime:
    """A time that names no zone is taken to be in this one."""
    if zone and time.tzinfo is None:
        return time.replace(tzinfo=ZoneInfo(zone))
    return time.astimezone(ZoneInfo(zone) if zone else None)


def today(zone: str | None) -> datetime.date:
    return local(now(), zone).date()


def start_of(day: datetime.date, zone: str | None, days_later: int = 0) -> datetime.datetime:
    """In UTC, where adding hours is not upset by a change of the clocks."""
    midnight = datetime.datetime.combine(day + datetime.timedelta(days_later), datetime.time())
    return local(midnight, zone).astimezone(datetime.UTC)
