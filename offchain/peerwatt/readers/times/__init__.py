"""A table's times, from its own clock to UTC."""
