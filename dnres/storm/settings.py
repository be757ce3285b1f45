"""The adjustable parts of the wind and damage models."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, ValidationError

from dnres.documents import Record, schema_faults
from dnres.errors import Fault, InvalidDocumentError

MAX_SCENARIOS = 10_000


class StormSettings(Record):
    """The first three are starting values: unconfirmed, and calibrated to no utility."""

    critical_speed: Annotated[float, Field(ge=0.1, le=1000)] = 20.6
    """m/s."""
    alpha: Annotated[float, Field(ge=0, le=1e9)] = 4175.6
    rate: Annotated[float, Field(ge=0, le=1e6)] = 3.5e-5
    """Failures per km and hour, below the critical speed."""
    expected_failures: Annotated[float, Field(ge=0)] | None = None
    """Scale the rate so that the probabilities sum to this."""
    default_length: Annotated[float, Field(gt=0, le=1000)] = 1.0
    """km, for a line with neither a length nor latitudes and longitudes. `import` assumes the same."""

    radius: Annotated[float, Field(ge=1, le=1000)] | None = None
    """A radius of maximum wind in km, in place of the track's and of estimates."""
    holland_b: Annotated[float, Field(ge=0.5, le=3)] | None = None
    asymmetry: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of the storm's forward speed that adds to its winds."""
    wind_factor: Annotated[float, Field(gt=0, le=10)] = 1.0

    scenarios: Annotated[int, Field(ge=1, le=MAX_SCENARIOS)] | None = None
    """Write this many scenarios, each under its own perturbed track."""
    track_error: Annotated[float, Field(ge=0, le=2000)] = 30.0
    """km: the standard deviation of the track's shift, east and north alike."""
    intensity_error: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The standard deviation of the logarithm of a factor on all winds."""
    seed: Annotated[int, Field(ge=0)] = 0


def parse_settings(given: dict[str, Any]) -> StormSettings:
    """Validate settings, and name each fault by its command-line option. None stands for the default."""
    given = {name: value for name, value in given.items() if value is not None}
    faults = [
        Fault(name, "perturbs the track of each scenario, so it needs --scenarios N")
        for name in ("track_error", "intensity_error")
        if given.get(name) and "scenarios" not in given
    ]
    try:
        settings = StormSettings.model_validate(given)
    except ValidationError as error:
        faults += schema_faults(error, StormSettings, given)
    if faults:
        options = (Fault("--" + name.replace("_", "-"), message) for name, message in faults)
        raise InvalidDocumentError("storm options", options)
    return settings
