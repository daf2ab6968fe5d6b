"""One series in pieces, none of which sees the others. It is read three times.

1. `survey`   Measure each piece; from all of them, fix the scale, the pace and the typical cycle.
2. `borders`  Collect the rows near each piece's ends, and around the reference.
3. `parts`    Run each piece with its neighbours' rows, and merge what they leave open.

`lags` has method 3, whose surrogate is no function of time and so cannot be cut this way.
"""
