"""Tables as loggers and spreadsheets write them. pandas parses; this package does the guessing.

`containers`   the format of a file, and what an archive or a workbook holds
`text`         decodes a file; `layout` and `header` find its delimiter, names and rows
`frames`       parses those, with `mending` for odd rows
`standards`    reads formats of other shapes, with `influx` and `mtconnect`
`instruments`  files that hold channels and no rows
`cells`        text as numbers; `quantities` their units, and codes for missing ones
`labels`       the columns that hold names
`timing`       the time of each row, from `times`, `dates`, `spellings`, `fixed` and `units`
`variables`    makes the Dataset; `pivot` splits rows by tag and machine, and `joining` joins them
`reading`      puts these together; `marks` does so for a table of runs
"""
