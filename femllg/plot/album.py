"""A set of named pictures."""

import base64
from pathlib import Path

from femllg.inputs.keys import choice
from femllg.output import receipts
from femllg.output.files import writing
from femllg.plot.canvas import FORMATS, File, Picture


class Album(dict[str, Picture]):
    """Matplotlib figures by name. `files` lists what has been written, a movie included. A notebook shows them all."""

    def __init__(self) -> None:
        super().__init__()
        self.files: list[Path] = []

    def save(self, folder: File, format: str = "png") -> "Album":
        """Write each picture as NAME.png, or in another format, into `folder`; nothing for None."""
        format = choice(format, FORMATS, "format")
        if folder is not None:
            for name, figure in self.items():
                self.files.append(made(folder) / f"{name}.{format}")
                figure.save(self.files[-1])
                receipts.record(self.files[-1])
        return self

    def __repr__(self) -> str:
        written = f"; written: {', '.join(map(str, self.files))}" if self.files else ""
        return f"<Pictures: {', '.join(self)}{written}>"

    def _repr_html_(self) -> str:
        images = [("png", figure._repr_png_()) for figure in self.values()]
        images += [(file.suffix[1:], file.read_bytes()) for file in self.files if file.suffix in (".gif", ".webp")]
        return "\n".join(
            f'<img src="data:image/{kind};base64,{base64.b64encode(data).decode()}">' for kind, data in images
        )


def made(folder: str | Path) -> Path:
    path = Path(folder).expanduser()
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
    return path
