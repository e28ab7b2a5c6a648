"""What the gateway remembers about each user, and the journal that saves it."""
