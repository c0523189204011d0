"""People's files in, tidy tables out."""
