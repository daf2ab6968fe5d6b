"""Tables as loggers and spreadsheets write them. pandas parses; this package does the guessing.

`text` decodes a file, `layout` finds its delimiter, header and rows, and `frames` parses them.
`cells` turns text into numbers; `dates`, `units` and `times` find the time of each row; `variables`
makes the Dataset; and `reading` puts these together.
"""
