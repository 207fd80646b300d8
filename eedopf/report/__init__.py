"""A record shown to a person: as terminal text, plots and HTML, from the record alone."""
