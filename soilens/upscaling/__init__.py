"""Find the single soil that behaves like a study's field. The published formulas are in `soilens.effective`."""
