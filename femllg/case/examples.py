"""The example cases that come with femllg, and copying one out."""

import re
from pathlib import Path

import femllg
from femllg.errors import InputError
from femllg.inputs.keys import choice
from femllg.output.files import writing

_FILE = re.compile(r'(\b(?:file|table)\s*=\s*")([^"\n]+)"')


def folder() -> Path:
    """Inside the package when it was installed from a wheel, and beside it in a checkout."""
    package = Path(femllg.__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


def summaries() -> dict[str, str]:
    """Each example's name with its first comment line."""
    return {
        file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for file in sorted(folder().glob("*.toml"))
    }


def copy(name: str, target: Path) -> list[Path]:
    """Copy an example and the files that it needs into `target`, the case first. Nothing is overwritten."""
    source = folder() / f"{choice(name.removesuffix('.toml'), summaries(), 'example')}.toml"
    contents = {target / source.name: b""}

    def beside(match: re.Match[str]) -> str:
        needed = source.parent / match[2]
        if not needed.is_file():  # a path in a comment, shown as a possibility
            return match[0]
        contents[target / needed.name] = needed.read_bytes()
        return f'{match[1]}{needed.name}"'

    contents[target / source.name] = _FILE.sub(beside, source.read_text(encoding="utf-8")).encode()
    for path, data in contents.items():
        with writing(path):
            # Two examples may share a mesh.
            if path.is_symlink() or (path.exists() and (path.suffix == ".toml" or path.read_bytes() != data)):
                raise InputError(f"{path}: exists already, and nothing is overwritten. Move it, or use another folder.")
    for path, data in contents.items():
        if not path.exists():
            with writing(path), path.open("xb") as file:
                file.write(data)
    return list(contents)
