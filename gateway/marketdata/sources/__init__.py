"""Where quotes and trades come from: the simulator, a TAQ tape, or the quote socket."""
