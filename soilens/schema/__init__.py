"""What the tables of a study file are built from: keys, numbers with units, files and overrides."""
