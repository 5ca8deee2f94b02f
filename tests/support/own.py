"""The text of a user's module, with the contract's example in it."""

BEST = """
import pathlib
import corral

pathlib.Path(__file__).with_name("imported").touch()


class Best(corral.Algorithm):
    def place(self, vertex, view):
        gains = view.gains(view.cluster_of(vertex))
        if gains and max(gains.values()) > 0:
            view.merge(view.cluster_of(vertex), max(gains, key=gains.get))


class Broken(Best):
    def place(self, vertex, view):
        super().place(vertex, view)
        1 / 0
"""
