"""Recorded traces with the commands that they are expected to give."""
