"""FIX's session layer: logon, sequence numbers, heartbeats, resends and rejects."""
