"""The site file's sections on when changes may happen, and what guards them."""

import re
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from anypro_nornir.core.values import AS_TEXT, Argv, Duration, Frozen, OneOrMore, ZoneName

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MINUTES_A_DAY = 24 * 60


def _parse_weekday(value: object) -> int:
    text = str(value).strip().lower()
    for number, day in enumerate(_DAYS):
        if len(text) >= 3 and day.startswith(text):
            return number
    raise ValueError(f"{value!r} is not a day of the week, such as mon or tuesday")


def _parse_time_of_day(value: object) -> int:
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])", str(value).strip())
    if not found or (minutes := int(found[1]) * 60 + int(found[2])) > MINUTES_A_DAY:
        raise ValueError(f"{value!r} is not a time of day from 00:00 to 24:00")
    return minutes


def _parse_date(value: object) -> date:
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{value!r} is not a date such as 2026-12-24") from None


Weekday = Annotated[int, PlainValidator(_parse_weekday), AS_TEXT]
TimeOfDay = Annotated[int, PlainValidator(_parse_time_of_day), AS_TEXT]
Day = Annotated[date, PlainValidator(_parse_date), AS_TEXT]


class Weekly(Frozen):
    """A weekly change window. Windows that touch are one.

    Attributes:
        days: The days on which it opens, such as `[tue, wed]`.
        start: When it opens, such as `22:00`.
        end: When it closes. A time before `start` is on the next day.
    """

    days: OneOrMore[Weekday] = Field(min_length=1)
    start: TimeOfDay
    end: TimeOfDay

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start % MINUTES_A_DAY == self.end or self.start == self.end:
            raise ValueError("start and end are the same; a whole day is 00:00 to 24:00")
        return self


class Freeze(Frozen):
    """Whole days with no changes, even inside a window. A bare date is one day.

    Attributes:
        start: The first day.
        end: The last day.
    """

    start: Day
    end: Day

    @model_validator(mode="before")
    @classmethod
    def _single_day(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"start": value, "end": value}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"the freeze ends on {self.end}, before it starts")
        return self


class Windows(Frozen):
    """When changes may be made.

    Attributes:
        timezone: An IANA name, such as Europe/Berlin. A time that daylight saving skips is the
            moment of the jump, and one that it repeats is the first.
        weekly: The weekly windows. Without any, every moment outside a freeze is open.
        freeze: Days with no changes.
        margin: Time kept free for making a change and undoing it, beside settling and measuring.
            Until a run has timed a measurement, this must cover that too.
    """

    timezone: ZoneName
    weekly: OneOrMore[Weekly] = ()
    freeze: OneOrMore[Freeze] = ()
    margin: Duration = 300.0


class Guards(Frozen):
    """What a change to the live prefixes must not break.

    Attributes:
        stages: In how many steps `apply` makes a change.
        max_unreachable: The percentage of client weight that may stop replying.
        max_objective_loss: How much worse the objective may get at any stage, in percentage points
            of `match` or in milliseconds. By default it is 2 points or 10%, at the last stage, for
            a plan that states an objective.
        max_shift: The percentage of weight that may land elsewhere before two catchments count as
            different.
        max_move: The percentage of weight that one step of `tune --live` may be expected to move to
            another PoP.
        allow_export_limits: Lets `tune --live` try actions that may leave clients without a route.
        health: A command that must exit 0 before the change and after every stage.
        health_timeout: The time limit of `health`.
        max_plan_age: An older plan draws a warning.
    """

    stages: int = Field(default=1, ge=1, strict=True)
    max_unreachable: float = Field(default=5, ge=0, le=100)
    max_objective_loss: float | None = Field(default=None, ge=0)
    max_shift: float = Field(default=5, ge=0, le=100)
    max_move: float = Field(default=15, gt=0, le=100)
    allow_export_limits: bool = False
    health: Argv | None = None
    health_timeout: Duration = 120.0
    max_plan_age: Duration = 30 * 86400.0
