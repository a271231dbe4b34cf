"""From a user's options to the plan of a survey."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import SettingsError
from app.evaluation.simulation import Plan

AnyPlan = TypeVar("AnyPlan", bound=BaseModel)


def plan_from(kind: type[AnyPlan], **options: Any) -> AnyPlan:
    """A wrong option is named by its flag."""
    try:
        return kind(**options)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise SettingsError(f"{flag_of(str(problem['loc'][0]))}: {cause}") from None


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-").replace("classes", "class")


def require_objects(plan: Plan) -> None:
    if not (plan.objects or plan.unrelated):
        raise SettingsError("nothing to simulate: --objects and --unrelated are both 0")
