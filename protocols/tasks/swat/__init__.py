"""Synaptic weight association training, after Wade et al. (2010)."""
