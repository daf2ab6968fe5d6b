"""The model: a chain of states for each kind of run, and a few states for waiting.

It is a hidden Markov model over the features of `cells`. Boundaries, run ends, kinds, stages and
the run in progress are all read off one path through it, so they cannot disagree.

`parts`       what a model consists of
`marks`       the runs that it is taught, and the stays that each kind goes through
`teaching`    from marks to a model; `chains` lays out its states, and `training` fits them,
              with `states` for their means and `waits` for what counts as waiting;
              a `lesson` is the model with what it made of the data
`calibration` the marks beside what is found: where the edges lie, and which marks are odd
`graph`       what each state and each move costs; `viterbi` finds the cheapest path
`stuck`       keeps a run that stands still in mid-course on the path
`visits`      from a path to the runs on it; `timing` and `edges` time those between samples
`tracing`     a model laid over a series: its runs, and its `surrogate`
`stored`      a model as named arrays; `format_1` migrates those of the first format, whose
              kinds go by `shapes`

The words used here:

run       A cycle without the wait after it.
stay      One unbroken stretch of a run in one stage, or between two stages.
chain     The states of one kind, in order. Each stay has a few of them.
path      The state in each cell.
edge      The start of a stay, or the end of a run.
"""
