"""The default method: get a model for each series, and lay it over the series.

`sources`   where a model comes from: storage, an example, or the search
`canonical` the form in which the search sees a series, whatever its clock and order of sensors
`marked`    a model from the runs that the user has marked, which serves all series
`example`   a model from one cycle that the user points at
`found`     a model from the search's runs; `variants` makes sure that it finds them again, and
            `further` looks at what it leaves unexplained
`fleet`     the way in: it takes a batch of series through these steps
"""
