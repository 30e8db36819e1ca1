"""Vectorised C++ generated from a model's statements."""
