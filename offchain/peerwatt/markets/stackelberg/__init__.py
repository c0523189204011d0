"""Sellers lead with prices and battery schedules, and buyers follow (Jin, Choi and Won, 2020)."""
