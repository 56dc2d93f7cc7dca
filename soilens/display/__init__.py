"""How results are put before a person: the units and digits, and tables for a terminal or a notebook."""
