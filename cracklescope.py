"""cracklescope's Python API, under the name that it is installed by. `streamer` has the same names."""

from typing import TYPE_CHECKING

import streamer
from streamer import __version__ as __version__

if TYPE_CHECKING:
    from streamer import *  # noqa: F403
else:
    __all__, __getattr__, __dir__ = streamer.__all__, streamer.__getattr__, streamer.__dir__

if __name__ == "__main__":
    from streamer.cli import main

    main()
