"""Finding configs: files, folders of them, and the bundled examples."""

import re
from pathlib import Path

from regtr.errors import InputError, suggest

_SUFFIXES = (".yaml", ".yml")


def examples() -> dict[str, Path]:
    """The bundled examples by name. A wheel carries them inside the package; a checkout has `configs/`."""
    package = Path(__file__).parent.parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in _configs_in(folder)}


def find_example(name: str) -> Path:
    known = examples()
    stem = name.removesuffix(".yaml")
    if stem not in known:
        advice = suggest(Path(stem).name, known)
        advice = advice if advice.startswith("Did") else "`regtr list` shows the examples."
        raise InputError(f"no such file, folder or bundled example. {advice}", file=name)
    return known[stem]


def companions(example: Path) -> list[str]:
    """The files that an example reads, by their paths from its folder."""
    return sorted(set(re.findall(r"\b(?:data|models)/[\w-]+\.\w+", example.read_text(encoding="utf-8"))))


def find_configs(name: str) -> list[Path]:
    """The configs that a command-line argument means. A file wins over an example of the same name."""
    path = Path(name)
    try:
        if path.is_dir() and (found := _configs_in(path)):
            return found
        if path.is_dir() and name not in examples():
            raise InputError("this folder holds no .yaml file", file=name)
        return [path if path.exists() and not path.is_dir() else find_example(name)]
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"cannot read this path: {getattr(error, 'strerror', error)}", file=name[:200]
        ) from None


def _configs_in(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.is_file())
    return sorted(path for path in files if not path.name.startswith("."))
