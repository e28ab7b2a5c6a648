"""The market-data rules (12 to 15) as a state machine, with no clock, file or socket."""
