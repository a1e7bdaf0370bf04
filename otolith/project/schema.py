"""The project file's JSON Schema, from which an editor offers keys and marks mistakes."""

from typing import Any

from otolith.project.settings import Project


def project_schema() -> dict[str, Any]:
    """The JSON Schema of a project file."""
    schema = Project.model_json_schema()
    # A file that extends another need not repeat anything.
    return {key: value for key, value in schema.items() if key != "required"}
