"""The AC problem after outages."""
