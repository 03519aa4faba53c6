"""The `[prognosis]` settings."""

from typing import Annotated

from msgspec import Meta, Struct


class PrognosisSettings(Struct, frozen=True, forbid_unknown_fields=True):
    limit_k: Annotated[float, Meta(gt=0, le=200)] = 15.0
    # The standard deviation of the size at failure, as a share of it. 0 takes the limit for exact.
    limit_spread: Annotated[float, Meta(ge=0, le=1)] = 0.16
    planning_horizon_days: Annotated[int, Meta(ge=0, le=365)] = 30
    # The generator speeds at which the remaining-life method counts the turbine as operating.
    min_generator_rpm: Annotated[float, Meta(ge=0)] = 0.0
    max_generator_rpm: Annotated[float, Meta(gt=0)] = 4000.0

    def __post_init__(self) -> None:
        if self.min_generator_rpm >= self.max_generator_rpm:
            raise ValueError("min_generator_rpm must be below max_generator_rpm")
