"""The controller as a state machine: events and `now` in, commands and a deadline out."""
