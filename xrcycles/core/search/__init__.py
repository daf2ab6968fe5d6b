"""The search: propose cycles, fit each, judge the fits, and hand on the runs of the best as marks.

read        `canonical` puts a series in one form; `features` are what is compared
propose     `periods` from the autocorrelation; `returns` from method 1's diagram
fit         `candidates` trains a `template` for each proposal, from `seeds`, by `viterbi` alignment
judge       `judge` measures, in `octaves`, what each one's `prediction` explains
choose      `choice` picks one, and `confidence` says how surely; `proposals` runs all of the above
            for a `learner`
cut         `alignment` lays the best one over the series. `rest` finds the level where it dwells,
            `pauses` the stretches at that level, and `waits` those that part runs. `phase` starts
            runs without a wait, and `rough` gives them all as marks
sort        `kinds` groups the runs, and `pattern` finds a level above them. Waits and kinds must
            hold under `resampling`
look again  `leftovers` searches what is left unexplained

The words used here:

feature   A channel's Haar detail at one scale.
path      The template's phase in each cell.
rest      The level at which the series dwells in each cycle, and the phases in which it does.
pause     An outage, or a stretch of the series at that level. A wait is one between two runs.
"""
