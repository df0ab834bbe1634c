"""A results folder's files in memory, so that results can be pickled and copied."""

from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.api.session import Scratch
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.manifest import Manifest


@dataclass(frozen=True)
class Packed:
    folder: Path
    manifest: Manifest
    is_temporary: bool
    # The content and the permissions of each, by its name.
    files: dict[str, tuple[bytes, int]]

    @classmethod
    def of(cls, folder: Path, manifest: Manifest, is_temporary: bool) -> "Packed":
        paths = {name: folder / name for name in (*manifest["inputs"], *manifest["files"])}
        files = {
            name: (path.read_bytes(), path.stat().st_mode)
            for name, path in paths.items()
            if path.is_file()
        }
        return cls(folder, manifest, is_temporary, files)

    def unpacked(self) -> Scratch | None:
        """Writes the files to a temporary folder, unless the user's own is still as it was."""
        if not (self.is_temporary or manifests.altered_files(self.folder, self.manifest)):
            return None
        scratch = Scratch()
        for name, (content, mode) in self.files.items():
            (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch.path / name).write_bytes(content)
            (scratch.path / name).chmod(mode)
        manifests.write(manifests.path_of(scratch.path, self.manifest["command"]), self.manifest)
        return scratch
