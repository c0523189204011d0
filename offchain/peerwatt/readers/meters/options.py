"""What a user says about meter files where the files themselves do not."""

from dataclasses import dataclass, field
from pathlib import Path

from peerwatt.model.errors import InputError, suggest

CHOICES = {
    "unit": ("Wh", "kWh", "MWh", "W", "kW", "MW"),
    "gaps": ("refuse", "zero", "interpolate", "previous-day"),
    "stamp": ("start", "end"),
    "date_order": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "spikes": ("refuse", "keep", "drop"),
}


@dataclass(frozen=True)
class MeterOptions:
    """Each field has the flag of the same name; `columns` has `--column` and `households` `--household`.

    Attributes:
        timezone: The clock of times without an offset, and of the results: `Europe/Vienna` or `+01:00`.
        unit: The unit of values whose file names none.
        slot_minutes: The market's slot. By default, the longest interval in the files.
        gaps: The rule that fills missing readings. By default a market refuses them.
        stamp: Whether a time is its interval's start or end, where the header does not say.
        date_order: How to read 01/02/2025.
        decimal: How to read 1.234 and 1,234.
        columns: What a column or register holds, by its name in the file: `{"P1": "export kW"}`.
        households: The meters or files that make up one member: `{"anna": ["AT001", "AT002"]}`.
        spikes: Whether an impossible reading is kept, or dropped to leave a gap. By default a market refuses it.
        layouts: Files, or folders of them, that each describe an export: `--layout`.
    """

    timezone: str | None = None
    unit: str | None = None
    slot_minutes: int | None = None
    gaps: str | None = None
    stamp: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    households: dict[str, list[str]] = field(default_factory=dict)
    spikes: str | None = None
    layouts: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            given = getattr(self, name)
            if given is None:
                continue
            choice = next(
                (choice for choice in choices if choice.lower() == str(given).strip().lower()), None
            )
            if choice is None:
                raise InputError(
                    f"{name} (--{name.replace('_', '-')}) is {given!r}; {suggest(str(given), choices)}"
                )
            object.__setattr__(self, name, choice)
        if self.slot_minutes is not None and (self.slot_minutes < 1 or 60 % self.slot_minutes):
            raise InputError(
                f"slot_minutes (--slot-minutes) is {self.slot_minutes}; "
                "give a part of an hour, such as 5, 15, 30 or 60"
            )
