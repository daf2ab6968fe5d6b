"""The decoder: samples and a model give runs.

The model is a hidden Markov model, with a chain of states for each kind of run and a few states for
waiting. Boundaries, run ends, kinds, stages and the run in progress are all read off one path
through it, so they cannot disagree.

A stored model must always find the cycles that it found. So nothing here imports teaching or the
search, and every number that a result depends on is in the model. A new behaviour must be a part of
the model too, which older ones lack.

`model`       what a model consists of; `constants` the numbers in it that are not learned
`stored`      a model as named arrays
`features`    the level, the changes and the spread in each cell
`graph`       what each state and each move costs; `viterbi` finds the cheapest path
`stuck`       keeps a run that stands still in mid-run on the path
`lengths`     takes jogs and warm-ups off it
`visits`      from a path to the runs on it; `timing` and `edges` time those between samples
`tracing`     a model laid over a series: its runs, and its `surrogate`
`decoder`     the way in

The words used here:

run       A cycle without the wait after it.
stay      One unbroken stretch of a run in one stage, or between two stages.
chain     The states of one shape of a kind, in order. Each stay has a few of them.
path      The state in each cell.
edge      The start of a stay, or the end of a run.
"""
