"""One message a line."""

from collections.abc import Iterator

from corral.core.errors import MessageError, setting
from corral.ingest.files.source import Framer
from corral.ingest.wire.parsing import too_large


class JsonLines(Framer):
    def __iter__(self) -> Iterator[bytes | MessageError]:
        for block, whole in self._stream.blocks(self._limits.max_message_bytes):
            if not whole:
                self.line, self.raw, self.truncated = self.line + 1, block, True
                yield too_large(self._limits)
                self.truncated = False
                continue
            lines = enumerate(block.splitlines(), self.line + 1)
            for self.line, raw in lines:
                if raw.strip(b" \t\x0b\x0c\x1a"):  # the last is DOS's end of file
                    self.raw = raw
                    yield raw

    def explained(self, error: MessageError) -> MessageError:
        if str(error).startswith("message: invalid UTF-8 at") and self._stream.encoding is None:
            return MessageError(
                f"{error}; if the file is in a code page, name it with {setting('encoding')}",
                setting="encoding",
            )
        return error
