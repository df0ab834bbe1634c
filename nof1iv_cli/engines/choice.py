"""An engine by its name. Each is imported only when it is chosen."""

from nof1iv_cli.config.analysis import EngineName
from nof1iv_cli.engines.base import Engine


def engine(name: EngineName) -> Engine:
    if name == "cmdstan":
        from nof1iv_cli.engines.cmdstan import find

        return find()
    from nof1iv_cli.engines.embedded import EmbeddedEngine

    return EmbeddedEngine()
