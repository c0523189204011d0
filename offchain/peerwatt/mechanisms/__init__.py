"""Market maths: arrays in, outcome out."""
