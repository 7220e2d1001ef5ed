"""The tuned error table, in the form that observations.error_table reads."""

import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from opsda.ingest.platforms import checked_platform
from opsda.ingest.qc.default_errors import BUILT_IN
from opsda.ingest.qc.error_table import _LIMITS as LIMITS
from opsda.ingest.qc.error_table import ErrorTable, Profile, read_error_table
from opsda.ingest.qc.kinds import QUANTITIES
from opsda.verify.scores.results import select


class Tables:
    """The user's table of errors by platform, if there is one, and behind it the built-in one."""

    def __init__(self, path: Path | None) -> None:
        user = read_error_table(path) if path else ErrorTable()
        self.is_by_report_type = bool(user.by_report_type)
        self.path = None if self.is_by_report_type else path
        """That of the table which the factors refer to, or None for the built-in one."""
        self._user, self._built_in = user.by_platform, read_error_table(BUILT_IN).by_platform

    def tuned(self, by_level: pd.DataFrame, pooled: pd.DataFrame) -> str:
        """Writes the user's entries with the tuned ones in their place, from `errors.estimates`.

        A factor is interpolated in ln p between the levels that have enough values. If none has,
        all levels together give one factor.
        """
        profiles = dict(self._user)
        for row in pooled[pooled["tuned"].notna() & pooled["has_entry"]].itertuples():
            key = row.platform, QUANTITIES.index(row.quantity)
            if not (can_name(row.platform) and (profile := self._profile(*key))):
                continue
            own = select(by_level, platform=row.platform, quantity=row.quantity)
            own = own[own["tuned"].notna() & (own["pressure"] > 0)].sort_values("pressure")
            if len(own) < 2:
                profiles[key] = Profile(profile.pressure, profile.error * row.tuned)
                continue
            factors = Profile(own["pressure"].to_numpy(), own["tuned"].to_numpy())
            levels = np.union1d(
                factors.pressure, profile.pressure if profile.error[1:].size else []
            )
            profiles[key] = Profile(levels, profile.at(levels) * factors.at(levels))
        platforms: dict[str, dict[str, Profile]] = defaultdict(dict)
        for (platform, quantity), profile in sorted(profiles.items()):
            platforms[platform][QUANTITIES[quantity]] = profile
        return "\n".join(_section(name, entries) for name, entries in platforms.items())

    def _profile(self, platform: str, quantity: int) -> Profile | None:
        tables = self._user, self._built_in
        found = (table.get((name, quantity)) for table in tables for name in (platform, "default"))
        return next(filter(None, found), None)


def can_name(platform: str) -> bool:
    """Tells whether a table can have this platform. It refuses what looks like a misspelt one."""
    try:
        return checked_platform(platform) == platform
    except ValueError:
        return False


def _section(platform: str, entries: dict[str, Profile]) -> str:
    is_plain = re.fullmatch(r"[A-Za-z0-9_-]+", platform)
    lines = [f"[{platform if is_plain else json.dumps(platform, ensure_ascii=False)}]"]
    stated = {p for profile in entries.values() if len(profile.error) > 1 for p in profile.pressure}
    if len(levels := np.array(sorted(stated, reverse=True))):
        lines.append(f"pressure_hpa = [{', '.join(f'{level / 100:.10g}' for level in levels)}]")
    for name, profile in entries.items():
        errors = profile.at(levels) if len(profile.error) > 1 else profile.error
        text = ", ".join(
            f"{error:.4g}" for error in errors.clip(*LIMITS.get(name, (1e-6, 1e9))[:2])
        )
        lines.append(f"{name} = [{text}]" if len(profile.error) > 1 else f"{name} = {text}")
    return "\n".join(lines) + "\n"
