import os

from nof1iv_cli.runs import ONE_THREAD

os.environ.update(ONE_THREAD)
