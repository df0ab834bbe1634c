import os

from nof1iv_cli.runs.executor import ONE_THREAD

os.environ.update(ONE_THREAD)
