"""One folder for each market, in which the same job has the same file name."""
