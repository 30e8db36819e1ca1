"""The kinds of recipe, and the recipes that have names."""
