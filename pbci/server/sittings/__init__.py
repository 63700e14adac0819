"""Participants, and their sittings: whose the signal is, and what survives a restart."""
