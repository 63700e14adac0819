"""Writes the table in routes.md from the service's own routes. Usage: python docs/routes.py"""

import tempfile
from pathlib import Path
from typing import Any

from pbci.server.app import create_app
from pbci.server.service import Service

PAGE = Path(__file__).with_suffix(".md")
_HEAD = "|Route|Takes|Does|\n|-|-|-|\n"


def page() -> str:
    with tempfile.TemporaryDirectory() as folder:
        schema = create_app(Service(data_dir=Path(folder))).openapi()

    def takes(route: dict[str, Any]) -> list[str]:
        body = str(route.get("requestBody"))
        models = [
            each for name, each in schema["components"]["schemas"].items() if f"/{name}'" in body
        ]
        names = [name for model in models for name in model["properties"]]
        return [
            *names,
            *(f"?{x['name']}" for x in route.get("parameters", []) if x["in"] == "query"),
        ]

    rows = [
        f"|`{method.upper()} {path}`|{', '.join(f'`{name}`' for name in takes(route))}|"
        f"{route['description']}|\n"
        for path, routes in sorted(schema["paths"].items())
        for method, route in routes.items()
    ]
    return PAGE.read_text("utf-8").partition(_HEAD)[0] + _HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
