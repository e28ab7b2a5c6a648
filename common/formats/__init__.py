"""The byte layouts and codes that processes exchange and that journals store."""
