"""The study: its validated model, and the columns that it describes."""
