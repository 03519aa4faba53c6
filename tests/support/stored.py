"""For comparing what a release stored with what is made of it today."""


def open_episodes(state):
    return {
        (name, kind): (episode.alarm_id, episode.severity)
        for name, book in state.logbooks("main_bearing").items()
        for kind, episode in book.episodes.open.items()
    }


def holds(new, old):
    """Whether all of `old` is in `new`, which may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old
