def noise_level(e, stage):
    return e.task.delta


def unreachable_warning(t, v):
    return []


def scatter_note(e):
    pass
