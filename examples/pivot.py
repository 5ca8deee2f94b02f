"""Pivot as an online algorithm, written with corral's public view alone.

Pivot is the algorithm of Ailon, Charikar and Newman, "Aggregating Inconsistent Information" (2005). It takes
the vertices in some order. Each joins the first *pivot* that it matches, or else becomes a pivot itself. In a
random order its expected cost is at most three times the optimum. Online, the order is that of arrival.

Compare it with Greedy on one of the paper's hard instances:

    corral generate two-cliques > hard.jsonl
    corral compare hard.jsonl --algorithm greedy,repair,examples/pivot.py:Pivot
"""

import corral


class Pivot(corral.Algorithm):
    def place(self, vertex, view):
        if len(view.members(view.cluster_of(vertex))) > 1:  # it was placed before, and has been rescored
            return
        for other, score in view.neighbors(vertex).items():
            cluster = view.cluster_of(other)
            is_pivot = view.members(cluster)[0] == other
            if score >= view.threshold and is_pivot and view.move(vertex, cluster):
                return
