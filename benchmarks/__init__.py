import os

from nof1iv_cli.runs.tasks import ONE_THREAD

os.environ.update(ONE_THREAD)
