"""Save a calibration, without writing over anything that the user would miss."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..support.files import prepare_file, replacing, write_text
from .commented import FIRST_LINE, commented_toml
from .region_map import SIGNATURE, draw_regions
from .regions import has_positions
from .result import Calibration


def check_destination(out: Path, inputs: Iterable[Path], *, force: bool = False) -> None:
    """Refuse now whatever `save` is sure to refuse after the work."""
    prepare_file(out)
    if out.suffix.lower() == ".png":
        raise InputError(f"{out}: that name is for the map. Name the scenario, such as city.toml.")
    for path in inputs:
        for target in (out, out.with_suffix(".png")):
            if target.exists() and path.exists() and target.samefile(path):
                raise InputError(f"{target} is one of the input files. Choose another --out.")
    if out.exists() and not force and FIRST_LINE.encode() not in _head(out):
        raise _taken(out)


def save(result: Calibration, out: Path | str, *, force: bool = False) -> Path | None:
    """Write the scenario and, if places have positions, a map beside it. Returns the map's path."""
    out = Path(out)
    inputs = [file.path for file in result.files]
    if result.options.zones:
        inputs.append(Path(result.options.zones))
    check_destination(out, inputs, force=force)
    text = commented_toml(result)
    if out.exists() and not force and out.read_bytes() != text.encode():
        raise _taken(out)
    picture = out.with_suffix(".png") if has_positions(result.places) else None
    if picture:
        prepare_file(picture)
        if picture.exists() and not force and SIGNATURE.encode() not in _head(picture):
            raise _taken(picture)
        with replacing(picture) as draft:
            draft.write_bytes(draw_regions(result))
    write_text(out, text)
    return picture


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _taken(path: Path) -> InputError:
    return InputError(
        f"{path} exists and differs. Choose another --out, or replace it with --force."
    )
