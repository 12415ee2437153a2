"""The operator's settings. Each is read from the environment, as DRIFTMEANS_ and its name in capitals."""

from pathlib import Path

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from driftmeans_service.errors import StartupError

PREFIX = "DRIFTMEANS_"
MIB = 2**20


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: PositiveInt = 1
    redis_url: str | None = Field(default=None, pattern=r"^(rediss?|unix)://")
    data_dir: Path = Path("driftmeans-data")
    text_model: str | None = None

    max_body_bytes: PositiveInt = 64 * MIB
    max_points: PositiveInt = 2_000_000
    max_texts: PositiveInt = 100_000
    max_dimensions: PositiveInt = 4_096
    max_clusters: int = Field(default=20_000, ge=1, le=10**9)
    history_count: PositiveInt = 1_000
    history_bytes: PositiveInt = 64 * MIB
    idempotency_seconds: PositiveFloat = 24 * 3600
    subscriber_lag: PositiveInt = 500
    subscriber_seconds: PositiveFloat = 10
    cache_bytes: int = Field(default=256 * MIB, ge=0)

    @classmethod
    def load(cls, **flags: object) -> "Settings":
        """The environment, overridden by the flags that were given."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
        except ValidationError as error:
            faults = (f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
            raise StartupError("; ".join(faults)) from None

    def as_environment(self) -> dict[str, str]:
        """How worker processes are told of these settings."""
        return {PREFIX + name.upper(): str(value) for name, value in self.model_dump(exclude_none=True).items()}
