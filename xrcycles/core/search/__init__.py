"""The search: propose cycles, fit each, judge the fits, and hand on the runs of the best one.

read      `features` are what is compared; `steps` takes out those that hide a smaller cycle
propose   `periods` from the autocorrelation; `returns` from method 1's diagram
fit       `candidates` trains a `template` for each proposal, from `seeds`, by `viterbi` alignment
judge     `judge` measures, in `octaves`, what each one's `prediction` explains
choose    `choice` picks one, and `confidence` says how surely; `learning` runs all of the above
          for a `learner`
hand on   `alignment` lays the best one over the series, and `pauses` finds where that stands still.
          `joints` and `extents` make runs of what lies between, `phase` starts those without a
          wait, and `rough` gives them as marks

The words used here:

feature   A channel's Haar detail at one scale.
path      The template's phase in each cell.
rest      The phases in which the mean cycle stands still.
pause     A stretch of the series that is as it is at rest. A wait is one between two runs.
"""
