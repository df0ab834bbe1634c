import os

from nof1iv_cli.tasks.executor import ONE_THREAD

os.environ.update(ONE_THREAD)
