"""Method "auto": learn the typical cycle, then follow the series around it.

1. Cells. `units` fences off glitches, and `cells` averages the series over even cells of time.
2. Period. `period` picks it from the dips that `lagscan` finds and `harmonics` confirms.
3. Typical cycle. `model` averages it and weighs the sensors; `learning` keeps the best one.
4. Alignment. `alignment` gives each cell its phase in that cycle, or calls it idle.
5. Landmark. `landmark` chooses the phase of the boundaries.
6. Timing. `tracing` finds each pass of that phase, `timing` places it, and they make the surrogate.
"""
