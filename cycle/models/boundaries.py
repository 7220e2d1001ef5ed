"""Which wrfbdy goes with each member of WRF, and what its updated copy is called."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from opsda.cycle.models.templates import HOURLY, fill, member_values, placeholders
from opsda.ingest.members.member_files import MemberFiles, open_member
from opsda.ingest.members.wrf.boundary import check_boundary, is_outermost, write_boundary
from opsda.support.errors import InputError

SHARED = "wrfbdy_d01"


def boundary_name(member: Path) -> str:
    """Names a member's own wrfbdy: wrfinput_d01.007 has wrfbdy_d01.007."""
    name, count = re.subn("wrf(input|out|rst)", "wrfbdy", member.name, count=1)
    return name if count else f"wrfbdy_{name}"


def named_boundary(files: MemberFiles, member: Path, number: int, time: datetime) -> Path | None:
    """Fills in files.boundary, if it is set, for the member that is counted from 1."""
    if not (pattern := files.settings.boundary):
        return None
    if files.settings.preset != "wrf":
        raise InputError(f"files.boundary names a wrfbdy, but {member} is not a file of WRF")
    try:
        placeholders(pattern, HOURLY)
    except ValueError as error:
        raise InputError(f"files.boundary: {error}") from None
    return Path(fill(pattern, member_values(member, number, time))).expanduser()


def find_boundaries(
    files: MemberFiles, members: Sequence[Path], time: datetime, warnings: list[str]
) -> list[Path]:
    """Finds each member's wrfbdy: by files.boundary, or else beside it. There may be none."""
    named = [named_boundary(files, path, n, time) for n, path in enumerate(members, 1)]
    if files.settings.preset != "wrf":
        return []
    own = [path.with_name(boundary_name(path)) for path in members]
    beside = own if any(p.exists() for p in own) else [p.with_name(SHARED) for p in members]
    found = [path for path in named if path] or beside
    if not (files.settings.boundary or any(path.exists() for path in found)):
        return []
    with open_member(members[0], files.settings, time) as first:
        if not is_outermost(first):
            if files.settings.boundary:
                raise InputError(f"{first.path}: is a nest, with no wrfbdy; unset files.boundary")
            return []
        try:
            for path in dict.fromkeys(found):
                check_boundary(path, first)
        except InputError as error:
            if files.settings.boundary:
                raise
            warnings.append(f"no wrfbdy is updated: {error}")
            return []
    return found


def update_boundary(
    files: MemberFiles, source: Path, analysis: Path, time: datetime, path: Path
) -> None:
    """Writes a copy of the wrfbdy `source` that starts from the member in `analysis`."""
    with open_member(analysis, files.settings, time) as member:
        write_boundary(source, path, member)
