"""The `peerwatt` command."""
