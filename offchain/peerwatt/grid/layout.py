"""Where to draw each bus."""

from peerwatt.grid.feeder import Feeder


def tree_layout(feeder: Feeder) -> dict[str, tuple[int, int]]:
    """Return each bus's column and row in a one-line diagram, with the source at (0, 0).

    The column counts branches from the source. At a fork the longest arm runs straight on and the others
    take rows below it. Drawn down from the fork and then across, no two arms cross.
    """
    arms: dict[str, list[str]] = {bus: [] for bus in feeder.upstream}
    reach = dict.fromkeys(feeder.upstream, 0)
    for bus, upstream in reversed(feeder.upstream.items()):
        if upstream is not None:
            arms[upstream].append(bus)
            reach[upstream] = max(reach[upstream], reach[bus] + 1)

    places: dict[str, tuple[int, int]] = {}
    row = 0
    stack = [(feeder.source, 0)]
    while stack:
        bus, column = stack.pop()
        places[bus] = (column, row)
        stack += [(arm, column + 1) for arm in sorted(arms[bus], key=reach.__getitem__)]
        if not arms[bus]:
            row += 1
    return places
