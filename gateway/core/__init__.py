"""What every order protocol shares: logins, request numbering and dispatch to the shards."""
