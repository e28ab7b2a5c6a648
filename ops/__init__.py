"""Running and checking an exchange. Only `ops.lab` is public."""
