"""The scenario file for a fetched month of the TLC's trips."""

from modgym.readers.tlc_days import TEST, TRAIN, WEEKEND, Days
from modgym.readers.tlc_files import Month

_EVENING_HOURS = range(17, 19)
_REFERENCE_TRIPS_PER_HOUR = 20_000
_REFERENCE_EXCLUSIVE = 2000
_REFERENCE_SHARED = 1000
"""The fleet of Liu et al.'s pricing experiments, which met about that demand."""
_MIN_SHARE = 0.02
"""Of that fleet. However few the riders, a handful of vehicles reaches none of them in time."""


def scenario_text(month: Month, days: Days, zones_file: str) -> str:
    """YAML for a file that lies beside the month's folder of days.

    Args:
        month: What was fetched. Its name is that of the folder.
        days: What the folder holds. Only the training days size the fleet.
        zones_file: The name of the zone shapes, in the same place.
    """
    hours = len(days.hourly_trips[TRAIN]) * len(_EVENING_HOURS)
    trips_per_hour = days.trips(TRAIN, _EVENING_HOURS) / hours
    share = max(_MIN_SHARE, trips_per_hour / _REFERENCE_TRIPS_PER_HOUR)
    exclusive = round(share * _REFERENCE_EXCLUSIVE)
    shared = round(share * _REFERENCE_SHARED)
    return f"""\
# The NYC TLC's {month.kind} trips within Manhattan, {month.first_day:%Y-%m}. Paths count from this file.
extends: manhattan
zones:
  path: {zones_file}
demand:
  # Evaluation plays these weekdays. Saturdays and Sundays are in {month.name}/{WEEKEND}.
  path: {month.name}/{TEST}
  # Training and calibration see only these.
  history: {month.name}/{TRAIN}
  # The files hold all hours.
  start: "{_EVENING_HOURS.start}:00"
  end: "{_EVENING_HOURS.stop}:00"
# Sized for the training days' {trips_per_hour:,.0f} trips an hour in that window.
fleet:
  exclusive: {{size: {exclusive}, capacity: 1}}
  shared: {{size: {shared}, capacity: 2}}
"""
