"""Dispatch with losses by formula, over one period or many."""
