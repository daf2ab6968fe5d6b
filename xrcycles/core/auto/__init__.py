"""The default method: propose cycles, fit each, judge the fits, and trace the best one.

read      `glitches`, `signal`, `cells`, `features`: from samples to what is compared
propose   `periods` from the autocorrelation; `returns` from method 1's diagram
fit       `candidates` trains a `template` for each proposal, by `viterbi` alignment
judge     `judge` measures what each explains; `choice` picks one; `learning` runs all this
trace     `typical`, `landmark`, `passes`, `timing`, `tracing`: the surrogate of the winner
"""
