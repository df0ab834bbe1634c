"""Every figure.

Matplotlib is first imported here, so that nothing in the user's set-up can reach a figure.
"""

import logging
import os
from importlib import import_module


def _import_matplotlib() -> None:
    # It complains of a read-only home folder, and then works from a temporary one.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # A notebook passes on a backend that may not be installed here, which would stop the import.
    ours = {"MPLBACKEND": "agg", "MATPLOTLIBRC": os.devnull}
    theirs = {name: os.environ[name] for name in ours if name in os.environ}
    os.environ.update(ours)
    try:
        import_module("matplotlib")
    finally:
        for name in ours:
            del os.environ[name]
        os.environ.update(theirs)


_import_matplotlib()
