"""Query strings as models.

FastAPI can fill a model itself, but inspects each of its fields again on every request, which for a list with thirty
filters takes longer than the database does.
"""

from typing import Any, get_origin

from fastapi import Depends, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, ValidationError


class QueryString(BaseModel):
    model_config = ConfigDict(extra="forbid")

    @classmethod
    def given(cls) -> Any:
        """The dependency that reads it from the request."""
        lists = {name for name, field in cls.model_fields.items() if get_origin(field.annotation) is list}

        async def read(request: Request) -> QueryString:
            values: dict[str, Any] = {}
            for name, value in request.query_params.multi_items():
                if name in lists:
                    values.setdefault(name, []).append(value)
                elif values.setdefault(name, value) != value:
                    raise HTTPException(422, f"query.{name}: given twice, with different values")
            try:
                return cls.model_validate(values)
            except ValidationError as error:
                raise RequestValidationError([f | {"loc": ("query", *f["loc"])} for f in error.errors()]) from None

        return Depends(read)

    @classmethod
    def described(cls) -> dict[str, Any]:
        """Its part of a route's OpenAPI description."""
        parameters = []
        for name, schema in cls.model_json_schema()["properties"].items():
            # A parameter is left out, never null.
            options = [option for option in schema.pop("anyOf", []) if option != {"type": "null"}]
            schema = {key: value for key, value in schema.items() if value is not None}
            schema |= {"anyOf": options} if len(options) > 1 else options[0] if options else {}
            about = {"name": name, "in": "query", "description": schema.pop("description", ""), "schema": schema}
            parameters.append(about | {"required": True} if cls.model_fields[name].is_required() else about)
        return {"parameters": parameters}
