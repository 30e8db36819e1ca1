"""Building blocks for a user's own Brian2 network."""
