"""Options that would take absurd memory or time are refused before any work is done."""

from xrcycles.core.settings import Settings
from xrcycles.core.wording import either, option
from xrcycles.labelled.reading.recording import Recording

MEAN_TERMS = 10**11  # Samples squared times sensors: about half a minute for one series.
EMBEDDING_DIM = 4096  # Each dimension is one more pass over the data.
SENSORS = (
    10_000  # Of a state that cycles are learned from: each takes about 5 ms for 1,000 samples.
)
ROOM = 10**7  # Cycles that any result may have room for; more, if it has the samples for them.
LEAST_ROOM, SAMPLES_A_CYCLE = 4096, 16  # The default room of a lazy result.


def check_limits(settings: Settings, recording: Recording, has_thresholds: bool) -> None:
    n, sensors = recording.values.shape[-2:]
    if sensors > SENSORS and (settings.surrogate_needs_model or not has_thresholds):
        raise ValueError(
            f"A state of {sensors:,} sensors exceeds the limit of {SENSORS:,}. If they are series "
            f"of their own, as in a grid, omit {option('state_dim')}. Else select or average some."
        )
    if settings.method == 3 and settings.average == "mean" and n * n * sensors > MEAN_TERMS:
        raise ValueError(
            f"{option('average', 'mean')} takes time quadratic in the length, and is limited to "
            f"{int((MEAN_TERMS / sensors) ** 0.5):,} samples of {sensors} sensors; this has {n:,}. "
            f"Use {option('average', 'rms')}, or coarsen the data."
        )
    if (settings.embedding_dim or 0) > EMBEDDING_DIM:
        raise ValueError(
            f"{option('embedding_dim', settings.embedding_dim)} exceeds the limit of "
            f"{EMBEDDING_DIM:,}. Use fewer dimensions with a longer delay, or omit both."
        )
    if (settings.max_cycles or 0) > max(ROOM, n):
        raise ValueError(
            f"{option('max_cycles', settings.max_cycles)} exceeds the limit of {max(ROOM, n):,}, "
            f"and {n:,} samples hold at most {n // 2:,} cycles. Pass no more than that, or omit it."
        )
    # Fewer samples are too short whatever the options, which the status says.
    if n < 3:
        return
    steps = (settings.embedding_dim or 2) - 1
    if settings.delay is None and steps >= n:
        raise ValueError(
            f"{option('embedding_dim', steps + 1)} makes a window longer than the recording's "
            f"{n:,} samples. Use fewer dimensions, or omit it."
        )
    needs = {
        f"The window, delay times ({option('embedding_dim')} - 1),": steps * (settings.delay or 0),
        either("min_period", "--min-period"): settings.min_period,
    }
    for name, needed in needs.items():
        if needed and recording.span and needed > recording.span:
            length, unit = recording.clock.lengths, recording.clock.length_unit or "units"
            raise ValueError(
                f"{name} is {length(needed):g} {unit}, longer than the recording's "
                f"{length(recording.span):g} {unit}. Shorten it, or omit it."
            )


def lazy_room(settings: Settings, recording: Recording) -> int:
    """The cycles that a lazy result has room for."""
    if settings.max_cycles is not None:
        return settings.max_cycles
    n = recording.length
    if settings.min_period and recording.span:
        return min(n // 2, int(recording.span / settings.min_period) + 1)
    return min(n // 2, max(LEAST_ROOM, n // SAMPLES_A_CYCLE))
