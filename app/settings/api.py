"""Access to the HTTP service, and its limits."""

from pydantic import BaseModel, ConfigDict, Field

MEBIBYTE = 1 << 20


class ApiSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = Field("127.0.0.1", min_length=1, description="The address that `arclink serve` listens on")
    port: int = Field(8000, ge=0, le=65535, description="Its port; 0 takes any free one")
    public_reading: bool = Field(False, description="Give requests without a token the reader role")
    requests_per_minute: int = Field(600, ge=1, description="For each token, or each address without one")
    writes_per_minute: int = Field(30, ge=1, description="Uploads and proposals, for each token")
    max_body_bytes: int = Field(MEBIBYTE, ge=1024, description="Of any request but an upload")
    max_upload_bytes: int = Field(32 * MEBIBYTE, ge=1024, le=256 * MEBIBYTE, description="Of one upload, as sent")
    max_page_size: int = Field(1000, ge=1, description="Rows in one page")
    max_ephemeris_length: int = Field(2000, ge=1, description="Times in one ephemeris")
    max_proposed_links: int = Field(100, ge=1, description="Links in one identifications file")
    max_proposed_tracklets: int = Field(100, ge=3, le=500, description="Tracklets in one proposed linkage")
    query_timeout_seconds: float = Field(20.0, gt=0, description="After which the database gives up a statement")
