"""What makes two jobs the same, beyond their arguments: the code and the weights."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import ridehail_env

from ..runs.saved import Run

_ONLY_SHOWING = {"cli", "render", "report", "studies"}


@cache
def build() -> str:
    """The release, and a digest of its code and shipped agents, which can change within one."""
    digest = hashlib.sha256()
    for package in (Path(ridehail_env.__file__).parent, Path(__file__).parents[1]):
        files = (path for kind in ("py", "npz") for path in package.rglob(f"*.{kind}"))
        for parts in sorted(path.relative_to(package).parts for path in files):
            if parts[0] not in _ONLY_SHOWING:
                digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('ridehail')}+{digest.hexdigest()[:10]}"


def fingerprint(run: Run) -> str:
    """Changes with whatever changes how a trained agent acts."""
    acting = run.record.model_dump_json(include={"scenario", "settings", "priorities", "kept"})
    digest = hashlib.sha256(acting.encode())
    for name in sorted(run.weights):
        digest.update(name.encode() + run.weights[name].tobytes())
    return digest.hexdigest()
