"""The stages of a run: the start, learning, labelling and testing, and what to warn of."""
