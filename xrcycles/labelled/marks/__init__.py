"""Cycles as tables, in and out.

`times`     a column of times or lengths, on the data's clock
`reading`   the rows of a table as runs and their stays, with every fault named by its row
`owners`    which series each row is of
`writing`   a result as a table
`tables`    `from_table`
`states`    `from_state`, and `changes` for the moments at which a state changes
"""
