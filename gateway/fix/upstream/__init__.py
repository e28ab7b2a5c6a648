"""The gateway's side towards the shards, for users who are logged on and who are not."""
