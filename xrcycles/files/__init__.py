"""Files in and out.

`places`     paths and URLs, and the files that a folder or a glob stands for
`inputs`     opens each as a Dataset, through `stores` or `tables`
`combining`  makes one of them: `clocks` makes their times alike, `fleets` tells their series apart,
             `overlaps` compares two stretches, and `stretches` puts those of a series in a row
`opening`    `open_table`, which does all that as the command does
`outputs`    writes a result whole or not at all, and `locks` lets one run append at a time
`reports`    writes a table of cycles, and `updating` renews one that a user has added to
"""
