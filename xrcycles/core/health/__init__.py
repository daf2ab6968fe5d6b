"""How each run differs from the good runs of its kind, and whether that is more than chance.

`profiles`   each run as the means and spreads of a fixed number of cells; `runs` reads them
`alignment`  the path of a run through the phases of the typical run
`traits`     from what is left over along it to a few numbers for each sensor
`baseline`   what those and the durations are like in good runs; `drift` excuses slow changes
`verdicts`   scores, p-values and reasons
`stored`     a baseline as named arrays
`distance`   the plain distance from the typical run, which `deviation` reports
"""
