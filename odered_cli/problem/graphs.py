"""Order and loops in a graph of names. Nothing here recurses, since a chain of names can be long."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping

Graph = Mapping[str, Collection[str]]  # the names that each name uses


def components(graph: Graph, among: Iterable[str]) -> list[list[str]]:
    """Groups of names that use one another, each after the groups it uses (Tarjan's algorithm)."""
    members = dict.fromkeys(among)
    found: list[list[str]] = []
    rank: dict[str, int] = {}  # the place on `pending`
    lowest: dict[str, int] = {}  # only for names that are still pending
    pending: list[str] = []
    for root in members:
        path = [] if root in rank else [(root, iter(graph[root]))]
        while path:
            name, uses = path[-1]
            if name not in rank:
                rank[name] = lowest[name] = len(pending)
                pending.append(name)
            for used in uses:
                if used in lowest:
                    lowest[name] = min(lowest[name], rank[used])
                elif used in members and used not in rank:
                    path.append((used, iter(graph[used])))
                    break
            else:
                path.pop()
                if lowest[name] < rank[name]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[name])
                    continue
                found.append(pending[rank[name] :])
                del pending[rank[name] :]
                for member in found[-1]:
                    del lowest[member]
    return found


def is_loop(graph: Graph, component: list[str]) -> bool:
    return len(component) > 1 or component[0] in graph[component[0]]


def shortest_cycle(graph: Graph, loop: list[str]) -> list[str]:
    """A way from the loop's first name back to it, with that name at both ends."""
    start, members = loop[0], set(loop)
    reached_from: dict[str, str] = {}
    queue = deque([start])
    while start not in reached_from:
        name = queue.popleft()
        for used in graph[name]:
            if used in members and used not in reached_from:
                reached_from[used] = name
                queue.append(used)
    way = [start, reached_from[start]]
    while way[-1] != start:
        way.append(reached_from[way[-1]])
    return way[::-1]
