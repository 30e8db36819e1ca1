"""The neurons, adaptation mechanisms and learning rules of which recipes are made."""
