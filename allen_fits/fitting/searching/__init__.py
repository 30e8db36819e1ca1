"""Searching for the parameters whose spikes best match a cell's."""
