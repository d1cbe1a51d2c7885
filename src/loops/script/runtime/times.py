import calendar
from datetime import datetime, timedelta


def add_months(day: datetime, count: int) -> datetime:
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return day.replace(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def month_end(day: datetime) -> datetime:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def on_weekday(day: datetime, weekday: int) -> datetime:
    return day + timedelta(days=weekday - day.isoweekday())


def week_of_month(day: datetime) -> int:
    return (day.day + day.replace(day=1).weekday() + 6) // 7


def epoch_ms(moment: datetime) -> int:
    """Studio's times are in UTC+8."""
    return (moment - datetime(1970, 1, 1, 8)) // timedelta(milliseconds=1)
