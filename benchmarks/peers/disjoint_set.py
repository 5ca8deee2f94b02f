"""Connected components from a file, as a user would write it: disjoint_set.py INPUT OUTPUT THRESHOLD"""

import gzip
import json
import sys
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet


def main(source, target, threshold):
    components = DisjointSet()
    opener = gzip.open if source.endswith(".gz") else open
    with opener(source, "rt") as lines, Path(target).open("w") as output:
        for line in lines:
            message = json.loads(line)
            vertex, neighbors = message["id"], message["neighbors"]
            components.add(vertex)
            if isinstance(neighbors, dict):
                neighbors = [other for other, score in neighbors.items() if score >= threshold]
            for other in neighbors:
                if other in components:
                    components.merge(other, vertex)
            output.write(json.dumps({"id": vertex, "cluster": components[vertex]}) + "\n")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
