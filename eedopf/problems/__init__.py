"""Candidates to objectives and violation."""
