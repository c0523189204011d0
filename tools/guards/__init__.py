"""Shows that the tests notice the loss of each guard in the contracts."""
