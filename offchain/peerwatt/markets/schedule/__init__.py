"""Signed schedules, through which the three games settle."""
