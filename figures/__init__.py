"""Commands whose product is pictures."""
