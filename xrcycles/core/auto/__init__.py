"""The default method: propose cycles, fit each, judge the fits, and trace the best one.

read      `glitches`, `signal`, `cells`, `features`: from samples to what is compared
propose   `periods` from the autocorrelation; `returns` from method 1's diagram
fit       `candidates` trains a `template` for each proposal, from `seeds`, by `viterbi` alignment
judge     `judge` measures what each explains, in `octaves`; `choice` picks one
learn     `learning` runs the above and makes a `model`, with a `typical` cycle and its `landmark`;
          `example` does so where the user has pointed at a cycle
trace     `tracing` lays a model over a series: by `passes` and their `timing`, or from `resting`
describe  `idle` finds the waits, and `kinds` the shapes of the runs
keep      `stored` turns a model into numbers; `sources` says where a series' model comes from
"""
