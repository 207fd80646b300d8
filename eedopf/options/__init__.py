"""Every option, defined once for the command line, Python and study files."""
