"""Recordings in, fitted models out. The name is reserved: nothing is exported yet."""
