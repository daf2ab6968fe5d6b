"""The default method: get a model for each series, and lay it over the series.

`sources`   where a model comes from: storage, an example, or the search
`example`   a model from one cycle that the user points at
`marked`    a model from the runs that the user has marked, which serves all series
`fleet`     the way in: it takes a batch of series through these steps
"""
