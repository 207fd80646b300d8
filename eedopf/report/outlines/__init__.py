"""What each kind of record says: one module a kind, and the parts that they share."""
