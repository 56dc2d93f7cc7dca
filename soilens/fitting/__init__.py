"""Soils and discharge laws fitted to measurements."""
