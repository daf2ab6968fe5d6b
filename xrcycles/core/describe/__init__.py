"""What is said of the runs beyond their times.

`kinds`    groups of runs with a gap between them, where none are marked
`stages`   the stretches of a chain that hold a level or a slope, where none are marked
`cycles`   what the runs add to a result: each cycle's run, kind and stays, and the last state
"""
