"""What the mechanisms that settle through `ScheduleMarket` share: lines, cuts and settlement."""
