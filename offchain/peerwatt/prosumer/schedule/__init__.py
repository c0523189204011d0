"""A member of the schedule market: its own limits, and the client that signs within them."""
