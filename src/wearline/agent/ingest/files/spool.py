"""Temporary storage, so that a file of any size is read in the same memory."""

import tempfile
import weakref
import zlib

from wearline.errors import InputError

IN_MEMORY = 2 << 20  # bytes; a small file never touches the disk


class Spool:
    """Pieces of bytes by number, compressed, in a nameless file that goes with this object."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._ends = [0]
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return len(self._ends) - 1

    def add(self, piece: bytes) -> int:
        try:
            self._file.seek(self._ends[-1])
            self._file.write(zlib.compress(piece, 1))
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"a large file needs temporary space, which failed ({error.strerror}); "
                "set TMPDIR to a folder with as much room as the file takes"
            ) from None
        self._ends.append(self._file.tell())
        return len(self) - 1

    def get(self, number: int) -> bytes:
        start, end = self._ends[number : number + 2]
        self._file.seek(start)
        return zlib.decompress(self._file.read(end - start))
