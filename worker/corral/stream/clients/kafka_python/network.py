"""The network client under kafka-python's consumers, producers and admin clients, with two faults mended."""

from typing import Any

from kafka.net.compat import KafkaNetClient


class NetworkClient(KafkaNetClient):  # type: ignore[misc]
    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        # The setting of this name is not passed on, so a deleted topic would be created anew.
        self.cluster.config["allow_auto_create_topics"] = False

    def close(self, node_id: int | None = None) -> None:
        """The library closes sockets on the caller's thread, while its own may be reading them."""
        try:
            if node_id is None and self._net._io_thread is not None:
                self._net.run(self._manager.close)
        finally:
            super().close(node_id)
