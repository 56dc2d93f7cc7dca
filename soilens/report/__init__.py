"""What a person reads about a store: its summary, figures, report and exports.

A figure is made in three steps. `ensemble_charts`, `chain_charts` or `sensor_charts` picks arrays from an opened store;
`builders` turns arrays into one of the `charts`; and `rendering` draws that. The dashboard reads and draws in its own
way, and shares the step between.
"""
