"""Files for both packages: reading them as users save them, writing them atomically, and finding our own folders."""

import os

StrPath = str | os.PathLike[str]
