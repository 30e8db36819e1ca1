"""Taking a user's own Brian2 objects as the parts of a model."""
