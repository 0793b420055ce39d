"""A patient's row of a population, worked out from their own simulation."""


def row_of(response, corridor, given, gap):
    """Sum up the first `given` doses, until a `gap` of time before the next one."""
    last, end = response.dose_times[given - 1 : given + 1]
    whole, tail = (response.summary(corridor, (t, end - gap)) for t in (0, last))
    return {
        "elapsed_time": end,
        "time_in_corridor": whole.time_in_corridor,
        "total_dose": response.doses[:given].sum(),
        "last_trough": tail.trough,
        "last_peak": tail.peak,
    }
