"""Tables as loggers and spreadsheets write them. pandas parses; this package does the guessing.

`text` decodes a file, `layout` finds its delimiter, header and rows, `cells` turns text into
numbers, `dates` and `times` find the time of each row, and `reading` puts these together.
"""
