"""From users' weather files to checked series, and from those to a solver's forcing."""
