"""What every process shares: prices, formats, settings, files and sockets."""
