"""Units, time slots, orders, tariffs and scenarios: the words that every other layer speaks."""
