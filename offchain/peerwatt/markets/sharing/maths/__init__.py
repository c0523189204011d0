"""Arrays in, outcome out."""
