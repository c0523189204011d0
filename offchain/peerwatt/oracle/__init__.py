"""What an operator runs to take a round through its phases, and the audit that checks it."""
