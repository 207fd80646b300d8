"""Each function gives a `Plot` that is drawn on demand, or None where there is nothing to show."""
