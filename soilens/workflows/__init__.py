"""Whole operations on a study or a store, of whatever kind it is."""
