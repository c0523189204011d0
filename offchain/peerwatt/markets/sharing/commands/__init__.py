"""The commands of members and their auditor."""
