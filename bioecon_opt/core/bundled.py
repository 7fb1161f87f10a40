"""Finds `models/`, `data/` and `solvers/`, in a checkout and when installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def folder(name: str) -> Path:
    installed = _PACKAGE / "_files" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def scenarios() -> dict[str, Path]:
    """Those of the manual's gallery are named as gallery/best-plan."""
    return files("models", ".toml") | {
        f"gallery/{name}": path for name, path in files("models/gallery", ".toml").items()
    }


def files(name: str, suffix: str) -> dict[str, Path]:
    """The files of one bundled folder, by their name without the suffix."""
    return {path.stem: path for path in sorted(folder(name).glob(f"*{suffix}"), key=lambda p: p.stem)}
