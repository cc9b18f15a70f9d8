import numpy as np

from forecasts.scenarios.recent_paths import RecentPaths


def test_the_paths_used_longest_ago_give_way_and_the_budget_holds():
    recent, drawn = RecentPaths(30_000), []

    def ask(key, count):
        paths = recent.at_least(count, key, lambda: drawn.append((key, count)) or np.zeros((count, 100)))
        assert len(paths) >= count and not paths.flags.writeable
        assert recent.held_bytes <= 30_000

    first = [("a", 5), ("b", 10), ("a", 10), ("c", 10)]
    for key, count in [*first, ("b", 3), ("d", 10), ("too large", 100), ("b", 10), ("c", 10), ("a", 1)]:
        ask(key, count)
    assert drawn == [*first, ("d", 10), ("too large", 100), ("a", 1)]
