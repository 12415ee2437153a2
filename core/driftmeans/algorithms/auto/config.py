"""The config of `auto`."""

from typing import Annotated, Literal

from pydantic import Field

from driftmeans.config import Config, Scale


class AutoConfig(Config):
    """Learns the clusters' spreads, motion and patience from the stream. It needs no key."""

    algorithm: Literal["auto"] = "auto"
    radius: Scale | None = Field(
        default=None, description="Distance beyond which a point starts a cluster. Absent, it is learned."
    )
    motion: Literal["walk", "velocity"] | None = Field(
        default=None, description="How clusters move. Absent, it is whichever predicts the stream better."
    )
    memory: Annotated[float, Field(ge=0, le=1e15)] | Literal["forever"] | None = Field(
        default=None, description="Steps for which an unseen cluster can be revived. Absent, each has its own."
    )
