"""What the SQLite files of checkpoints and campaigns share.

One connection writes, in SQLite's exclusive mode, and readers work on a copy. So the log needs no
shared memory, which cluster file systems lack or keep apart for each host; and no two connections
ever meet in it, which can lose commits in SQLite 3.7.0 to 3.51.2.
"""

from madscore._utils.sqlite.format import Format, files_of
from madscore._utils.sqlite.reader import read
from madscore._utils.sqlite.writer import Writer

__all__ = ["Format", "Writer", "files_of", "read"]
