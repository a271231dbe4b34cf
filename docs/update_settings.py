"""Rewrites the tables of settings.md from the settings' own defaults and descriptions."""

import json
from pathlib import Path

from pydantic import BaseModel

from app.settings import Settings

PAGE = Path(__file__).with_name("settings.md")
MARK = "<!-- The rest of this page is written by docs/update_settings.py. -->\n"


def tables(defaults, section=()):
    yield f"\n## [{'.'.join(section)}]\n" if section else "\n## General\n"
    yield "| Setting | Default | Meaning |\n|---|---|---|"
    sections = {name: value for name, value in defaults if isinstance(value, BaseModel)}
    for name, value in defaults.model_dump(mode="json", exclude=set(sections)).items():
        default = "unset" if value is None else f"`{json.dumps(value)}`"
        meaning = (type(defaults).model_fields[name].description or "").replace("|", "\\|")
        yield f"| `{name}` | {default} | {meaning} |"
    for name, value in sections.items():
        yield from tables(value, (*section, name))


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(tables(Settings())) + "\n")
