"""No command writes its result over one of its inputs, or over a file of the plant's own."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wearline.agent.commands.configured import DEFAULT
from wearline.agent.config.document import read_toml, texts_in
from wearline.agent.config.runtime import parse_store
from wearline.errors import InputError

_BESIDE_A_DATABASE = ("", "-wal", "-shm", "-lock")
_NOT_FILES = ("name", "assets", "format")  # settings whose text may match a file by chance


def check(arguments: argparse.Namespace, option: str) -> None:
    """Before the work, which may take minutes. ``option`` holds the file that is to be written."""
    target = Path(getattr(arguments, option))
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"cannot write {target}: name a file in a folder that exists.")
    for path, what in _precious(arguments, option):
        with suppress(OSError, ValueError, RuntimeError):  # most text names no file
            if _same(path.expanduser(), target):
                raise InputError(f"that would overwrite {target}, {what}. Name another file.")


def refuse_existing(target: Path, force: bool) -> None:
    """For a backup or an export, which may be the only copy."""
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file. Name a file to write.")
    if target.exists() and not force:
        raise InputError(f"{target} exists. Choose another name, or add --force.")


def write(target: Path, text: str) -> None:
    try:
        target.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None


def _same(path: Path, target: Path) -> bool:
    """Also through a link, or in other capitals where the disk does not tell them apart."""
    return path.resolve() == target.resolve() or (target.exists() and path.samefile(target))


def _precious(arguments: argparse.Namespace, option: str) -> Iterator[tuple[Path, str]]:
    given = {key: value for key, value in vars(arguments).items() if key != option}
    for _, text in texts_in(given, _NOT_FILES):
        yield Path(text), "which is one of the inputs"
    # Every setting is looked at, which also covers those that are added later. But replacing a
    # group's model is what `fit` is for.
    skipped = (*_NOT_FILES, "model") if getattr(arguments, "writes_model", False) else _NOT_FILES
    for config in filter(None, (getattr(arguments, "config", None), DEFAULT)):
        if not config.is_file():
            continue
        yield config, "which is the configuration"
        with suppress(InputError):  # the command will say what is wrong with it, if it needs it
            table = read_toml(config)
            database = parse_store(table.table("store")).path
            for ending in _BESIDE_A_DATABASE:
                yield Path(f"{database.resolve()}{ending}"), "which is the agent's own database"
            for _, text in texts_in(table.data, skipped):
                named = Path(text) if text.startswith("~") else table.folder / text
                yield named, f"which {config} names as an input"
