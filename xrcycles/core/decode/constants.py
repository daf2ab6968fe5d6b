"""The numbers that decoding uses besides those that were learned. Each model stores its own.

They have no defaults. A new model gets those of `learn.constants`, and one of format 2 those that
its release used. A number that is added here needs a value for both, with which the stored models
find the cycles that they found.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    # Reading the series.
    event_share: float  # Values beyond this share of a sensor's reach are an event and no glitches,
    event_samples: int  # if so many follow each other.
    sampled_steps: int  # About so many steps tell a logger's pace.
    quick_steps: int  # Its step is the one that one in so many fall short of.
    slower_steps: int  # On a slower logger than the model knows, an outage is so many steps.
    read_runs: float  # Of a long step between samples, so many runs are read at each end.
    context_runs: float  # A path at one time hardly depends on data farther away than this.

    # Features.
    short_windows: float  # Ripple and trend are taken over a run divided by this,
    least_short_window: int  # and over at least so many cells.
    least_swell_reach: int  # The swell reaches at least so many cells to each side.
    gain_runs: float  # The local size is the root mean square over so many runs.
    max_sizes: float  # One lone spike counts for no more than so many local sizes.

    # What a cell costs in a state, in nats.
    freedom: float  # Of Student's t, whose heavy tails keep one odd sensor from deciding.
    outlier_cost: float  # No feature costs more than this above its cost as unknown work.
    max_factor: float  # Nor is its factor in the density larger, so that products fit float32.
    unknown_cell_share: float  # Unknown work pays this share of what a cell of a run gains.

    # What a move costs, in nats.
    max_advance: int  # States in one cell. A run may be so many times as fast as its chain.
    start_cost: float  # To begin a run. With less, noise makes runs.
    wait_cost: float  # To begin a wait.
    stop_cost: float  # To stop where runs follow each other, or to rest at an unknown level.
    unknown_cost: float  # To begin work that the model does not know,
    unknown_run_share: float  # plus this share of what a run gains: a lone odd run is a run.
    unknown_opening_cost: float  # To be in such work, or such a rest, where the data begins.
    cut_off_cost: float  # To be within a run where the data begins, if runs have waits.
    hold_cost: float  # To stay in a state of a chain, times how unusual that is.
    least_hold: float  # In cells: every state is taken to be held for at least this long.
    skip_cost: float  # For each state skipped.
    skippable_part: int  # One in so many states of a chain may be skipped at its ends.
    jump_cost: float  # To leave out a stay that no marked run did.
    optional_jump_cost: float  # To leave out one that some did.
    abort_cost: float  # To leave a chain before its end, or to take it up after its start.
    patience: float  # A visit to a state is overlong after so many times its usual cells,
    grace_cells: float  # and so many more.
    overstay_share: float  # Each further cell then pays this share of what a run's cell gains.

    # A run that stands still in mid-run.
    stuck_nearness: float  # The squared distance to the run's level over that to any rest's.
    settling_cells: int  # For so long the features may show neither the run nor a rest.

    # From a path to runs.
    least_share: float  # Of its chain: a run that was taken up late has gone through this.
    late_cells: float  # A pass that leaves out more of its chain has not begun at its start.
    broken_share: float  # A run that leaves out more of its chain's end has broken off.
    least_weight: float  # Of a feature in the likeness, however little it tells states apart.
    touching_cells: float  # A shorter wait is none.

    # Timing the edges, in cells.
    room_share: float  # An edge moves by no more than this share of the way to the next,
    least_room: float  # or by this much.
    nearly_share: float  # A path that misses this share of a run at one end has the whole run,
    least_nearly: float  # as has one that misses this much.
    search_reach: float  # How far from the path's edge the search goes at most.
    search_step: float  # Its first step.
    refinements: int  # Each fits a parabola over half the last step.
    pull: float  # In nats for a squared cell: what draws an edge to the path's.
    edge_freedom: float  # Beyond this squared error a change counts less and less.
    unseen_error: float  # The squared error that stands in for a change outside the data.
    break_variance: float  # Added beside a break, as a share of the mean squared change.

    # Runs at the ends of the data.
    slack_cells: float  # An edge this far outside the data is at its end.
    start_slack_cells: float  # The same for the start of a run after a wait, which is not seen.
    full_length: float  # A run with this share of its usual length is whole without a rest.
    woken_share: float  # A logger that wakes for a run may have missed this share of it.
    blurred_phases: int  # The last phases of a typical run, which may show the next one.
    still_radius: float  # A typical run ends in a pause if it stays this near to its end
    still_share: float  # for this share of the time
    near_radius: float  # for which it stays this near,
    shortest_pause: float  # and that is at least this share of the run,
    longest_pause: float  # and at most this.

    # Boundaries.
    same_start: float  # In runs: a boundary closer than this to a given one is that one.
    seam_cells: float  # So far apart two pieces of a long series may time one boundary.
    nudge: float  # In runs: a reference this near to a start is where runs start.
    steady_spread: float  # Cycles whose lengths are within this share tell an earlier start.
    delta: float  # A less persistent minimum only resembles a start.
    measured_share: float  # Of the surrogate's rise. So those minima stay above epsilon.
    cycle_cells: float  # A cycle with more cells has its full height after half as many.
    half_way_cost: float  # A cell that costs this as a start is at half the greatest distance.

    # Data of another cycle.
    unlike_factor: float  # Its runs are so many times more unlike than usual,
    least_tolerance: float  # and their likeness falls short by this much,
    most_tolerance: float  # or else by this share of the usual one.

    # Runs have lengths. A model from before format 4 has 0 for the first two, and drops nothing.
    overlong_part: float  # A visit to a state is far too long if it exceeds a run divided by this.
    short_share: float  # A pass is too short for a run if it takes less of its usual time.
    quick_share: float  # It is a quick run if its cells gain this share of what a run's cells do,
    opening_share: float  # and an aborted one if this share of it is like the start of a run.
    probes: int  # Both are told from so many of its cells.
    # A rest at an unknown level is other work if its levels change over this share of a run,
    restless_lag: float  # which is 0 before format 4,
    restless_share: float  # by this share of their variance in a run.
