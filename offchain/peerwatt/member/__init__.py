"""What the clients of all markets share."""
