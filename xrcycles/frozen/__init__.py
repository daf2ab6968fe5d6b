"""What applies the models that the living decoder cannot. Never change what it computes.

A stored model must find the cycles that it found. This package is imported only when such a model
is opened, and `tests/labelled/test_pinned.py` holds its results.

A model of format 1 is a ring of phases, and has a decoder of its own:

`stored`      its arrays as a `model`: a `template`, a `typical` cycle, `kinds` and states of `rest`
`tracing`     lays it over a series: by the `alignment` of `features` through `viterbi`, with its
              `passes`, their `landmark` and their `timing`; or by the distance in `resting`
`idle`        takes each run from wait to wait; `warping` compares runs with the kinds
`runs`        lays the runs over the recurrences
`decoder`     the way in

`shapes` is for a model of format 2 that was learned from one of format 1, and has its kinds.

The words used here:

feature   A channel's Haar detail at one scale.
path      The template's phase in each cell.
pass      The moment at which a path goes through the phase of the boundaries.
"""
