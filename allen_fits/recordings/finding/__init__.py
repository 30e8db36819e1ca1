"""Finding spikes, steps and the kind of clamp in plain arrays of samples."""
