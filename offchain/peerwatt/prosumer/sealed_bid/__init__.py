"""A member in the sealed-bid market."""
