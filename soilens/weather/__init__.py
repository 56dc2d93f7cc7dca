"""From users' weather files to checked series, and from those to a solver's forcing.

`opening.open_weather` takes the ``[forcing]`` table (`keys`) through these modules in turn:

1. `selection` chooses the series, and `records` finds each one's files, and each site's station or cell in them.
2. `rows` reads the times and the unit of a file's rows. `gauges`, `stamps` and `absent_days` apply the conventions of
   observers, products and calendars to them, and `period` settles the run's clock, start and end.
3. `ordering` and `intervals` give each row the interval that it covers.
4. `values` turns rows into rates and states, with `quantities`, `running_totals`, `noise` and `gaps`.
5. `series` does that for every place, `evapotranspiration` computes the demand, and `merging` joins all series.

`guessing` fills a `draft` of such a table for a file, with `guessing_method`, `guessing_period` and
`guessing_temperature`. They go by `contents`, `candidates` and `usable_period`.

A *key* is the name of a series, such as ``precipitation``, and its *spec* is its table in the study. A *place* is
a station or a cell of a grid, which several sites may share. Times are in milliseconds: see `timeline`.
"""
