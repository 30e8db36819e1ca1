"""Brian2's language: expressions, the lines of equations, and values with units."""
