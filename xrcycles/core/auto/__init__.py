"""The default method: propose cycles, fit each, judge the fits, and trace the best one.

read      `glitches`, `integrals`, `signal`, `cells`, `features`: from samples to what is compared
propose   `periods` from the autocorrelation; `returns` from method 1's diagram
fit       `candidates` trains a `template` for each proposal, from `seeds`, by `viterbi` alignment
judge     `judge` measures, in `octaves`, what each one's `prediction` explains; `choice` picks one
learn     `learning` runs the above for a `learner`, and makes a `model` with a `typical` cycle and
          its `landmark`; `example` does so where the user has pointed at a cycle
trace     `tracing` lays a model over a series: by `alignment`, its `passes` and their `timing`, or
          from `resting`
describe  `idle` finds the waits, and `kinds` the shapes of the runs, compared by `warping`
keep      `stored` turns a model into numbers; `sources` says where a series' model comes from

`fleet` is the way in: it takes a batch of series through these steps.

The words used here:

segment   The samples between two outages.
cell      An even stretch of time, over which each sensor is averaged.
channel   A sensor's mean in a cell, or its envelope: the standard deviation within the cell.
feature   A channel's Haar detail at one scale.
path      The template's phase in each cell.
pass      The moment at which a path goes through the phase of the boundaries.
run       A cycle without the wait after it.
member    One of several series on one clock, which are read side by side.
"""
