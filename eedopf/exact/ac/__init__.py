"""IPOPT on an AC network."""
