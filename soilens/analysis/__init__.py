"""Statistics of an ensemble's results.

`statistics`, `influence`, `undefined` and `maps` take a dataset. `weighted`, `relations`, `running_mean` and `thinning`
take plain arrays, and hold the one computation behind each number that the summary, the report and the dashboard show.
"""
