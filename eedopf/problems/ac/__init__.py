"""Optimal power flow on an AC network."""
