"""The admin socket's client and grammar. The commands are in `ops.daemon.handlers`."""
