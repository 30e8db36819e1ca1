"""A model's step with its derivative, and the loops that run it over time."""
