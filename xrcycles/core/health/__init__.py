"""How each run differs from the good runs of its kind, and what that adds up to over time.

`profiles`   each run as the means and spreads of a fixed number of cells; `runs` reads them
`alignment`  the path of a run through the phases of the typical run
`traits`     from what is left over along it to a few numbers for each sensor
`baseline`   a norm: what those and the durations are like in good runs. `usual` has their centres
             and scales, `ranks` the tail of their scores, and `drift` excuses slow changes
`learning`   the norms of good data; `updating` adds to them; `stored` has them as named arrays
`verdicts`   scores, p-values and reasons
`evidence`   what is charted of each run; `charts` finds where that shifts
`causes`     which of the charts' signals and alarms belong together
`waits`      stops, and the pace of the runs; `silence` finds sensors without values
`events`     all of those, each told once
`distance`   the plain distance from the typical run, which `deviation` reports
"""
