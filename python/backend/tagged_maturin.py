"""maturin's build backend, but for one thing: it gives a wheel the manylinux tag that it qualifies for."""

from collections.abc import Mapping
from typing import Any

import maturin  # type: ignore[import-untyped]
from maturin import build_editable, build_sdist, get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    flags = maturin.get_maturin_pep517_args(config_settings)
    # Under pip, maturin turns its audit off unless this flag is given. With no value, the audit picks the tag.
    audit = [] if "--compatibility" in flags else ["--compatibility"]
    return str(maturin.build_wheel(wheel_directory, {"maturin.build-args": flags + audit}, metadata_directory))
