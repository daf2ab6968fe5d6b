"""Teaching: marks give a model, in the words of `decode`.

`marks`       the runs that it is taught, and the stays that each kind goes through
`teaching`    from marks to a model; `chains` lays out its states, and `training` fits them,
              with `states` for their means and `waits` for what counts as waiting;
              a `fit` is the model with what it made of the data
`calibration` the marks beside what is found: where the edges lie, and which marks are odd
`marked`      checks a user's marks, and teaches from them; `stages` finds unmarked stages
`constants`   what a new model decodes with
"""
