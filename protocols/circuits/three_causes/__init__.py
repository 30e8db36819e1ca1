"""The protocol that tells three causes of adaptation apart."""
