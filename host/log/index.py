"""An MCAP writer whose memory hardly grows."""

import io
from collections.abc import Iterator
from typing import IO, Any

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

_RECORD_HEADER_BYTES = 9


class _PackedIndices:
    def __init__(self) -> None:
        self._packed = bytearray()

    def append(self, index: ChunkIndex) -> None:
        builder = RecordBuilder()
        index.write(builder)
        self._packed += builder.end()  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator[ChunkIndex]:
        stream = ReadDataStream(io.BytesIO(self._packed))
        while stream.count < len(self._packed):
            stream.read(_RECORD_HEADER_BYTES)
            yield ChunkIndex.read(stream)


def lean_writer(file: IO[Any]) -> Writer:
    """The mcap package keeps an object for each chunk until the file is closed, which comes to 3.5 MB an hour.

    It has no setting for that. Should it rename its list, the files stay right and only the saving is lost.
    """
    writer = Writer(file)
    vars(writer)["_Writer__chunk_indices"] = _PackedIndices()
    return writer
