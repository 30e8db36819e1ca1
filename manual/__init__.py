"""What builds the manual's site and runs its tutorials. It is not installed."""
