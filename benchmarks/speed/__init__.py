"""Speed and memory beside the peers, for docs/performance.md."""
