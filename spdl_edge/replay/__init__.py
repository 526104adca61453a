"""Feeding a trace to the controller, and auditing what comes out."""
