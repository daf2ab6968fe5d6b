"""Method 3 without thresholds: its period and its thresholds, read off its own diagram.

`valleys`     Each minimum that may be the period is measured at its multiples.
`levels`      One of those that are no chance is the period, and others are the levels around it.
`thresholds`  Epsilon and delta are set so that one minimum passes in each period.
`reading`     runs the three.

All of it takes many series at once, and lags count the steps of the surrogate's grid.
"""
