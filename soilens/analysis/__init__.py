"""Statistics of an ensemble's results.

`statistics`, `influence`, `undefined`, `maps`, `periods` and `balance_terms` take a dataset. `area_means`, `weighted`,
`relations`, `running_mean` and `thinning` take plain arrays, and hold the one computation behind each number that the
summary, the report and the dashboard show.
"""
