"""Teaching: marks give a model, in the words of `decode`.

`marks`       the runs that it is taught, and the stays that each kind goes through
`material`    the cells that it is taught on
`teaching`    from marks to a model; `chains` lays out its states, and `training` fits them,
              with `states` for their means and `waits` for what counts as waiting;
              a `fit` is the model with what it made of the data
`calibration` the marks beside what is found: where the edges lie
`stages`      finds stages that are not marked
`choice`      picks the teaching that suits a user's marks; `shapes` makes one, with several chains
              for a kind and some for what is no run, and `holdout` judges it
`obeying`     applies the model to a marked series, so that the marks are in the result
`grafting`    teaches further chains to a model that keeps its own
`constants`   what a new model decodes with
"""
