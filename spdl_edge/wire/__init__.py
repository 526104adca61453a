"""Bytes to events and commands to bytes; one module for each outside format."""
