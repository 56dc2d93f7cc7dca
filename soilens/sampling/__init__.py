"""Distributions, seeded draws and random fields."""
