"""Series from files, as people export them.

`series.read_series` takes a file from its `content/`, through its format in `formats/` and its arrangement in
`layouts/`, to a `Table`. It reads that table's `columns/`, settles their `times/` and `values/`, and gives
`Intervals`. The study's keys are in `series_file`.
"""
