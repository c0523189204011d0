"""What the mechanisms that settle through `ScheduleMarket` play on."""

from peerwatt.simulation.schedule.trial import schedule_trial
from peerwatt.simulation.schedule.venue import Venue

__all__ = ["Venue", "schedule_trial"]
