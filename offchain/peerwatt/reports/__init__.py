"""A run's result as JSON, CSV, HTML and terminal text."""
