"""xarray in and out.

`reading/`   an xarray object as the arrays that the core takes
`result/`    the result as a Dataset: what it holds, and how it is stored and continued
`model/`     the model as a Dataset, in each released format
`marks/`     runs as tables, in and out
`options`    the options, checked once; `like` is the one that takes a model, marks or an example
`detection`, `diagram`, `extension`   the calls: they read, check, run the core, and label
"""
