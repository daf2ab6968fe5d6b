"""The search: propose cycles, fit each, judge the fits, and hand on the runs of the best one.

read      `features` are what is compared
propose   `periods` from the autocorrelation; `returns` from method 1's diagram
fit       `candidates` trains a `template` for each proposal, from `seeds`, by `viterbi` alignment
judge     `judge` measures, in `octaves`, what each one's `prediction` explains; `choice` picks one
learn     `learning` runs the above for a `learner`, and makes a `sketch` with a `typical` cycle and
          its `landmark`
trace     `tracing` lays a sketch over the series: by `alignment`, its `passes` and their `timing`,
          or from `resting`; `idle` finds the waits
hand on   `rough` gives the runs as marks, with their `kinds`, which are compared by `warping`

The words used here:

feature   A channel's Haar detail at one scale.
path      The template's phase in each cell.
pass      The moment at which a path goes through the phase of the boundaries.
"""
