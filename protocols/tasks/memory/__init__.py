"""Tasks that need a memory, on the recurrent network of Bellec et al."""
