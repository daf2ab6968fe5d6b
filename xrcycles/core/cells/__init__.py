"""From samples to what is compared: cells of even width.

`glitches`, `integrals`, `signal`   a series in standard units, averaged over any interval
`grid`                              even cells over the logged time
`track`                             the cells that a model reads, of one series after the other

The words used here and further on:

segment   The samples between two outages.
cell      An even stretch of time, over which each sensor is averaged.
channel   A sensor's mean in a cell, or its envelope: the standard deviation within the cell.
member    One of several series on one clock, which are read side by side.
"""
