"""How to reach S3, so that Arrow, the Delta library and boto3 all use the same store and the same account."""

import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyarrow import fs

_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_USUAL_REGION = "us-east-1"


@dataclass(frozen=True)
class Store:
    """Without an `endpoint`, it is Amazon's."""

    endpoint: str | None
    region: str | None

    def file_system(self) -> fs.FileSystem:
        return fs.S3FileSystem(endpoint_override=self.endpoint, region=self.region)

    def delta_options(self) -> dict[str, str]:
        options = {"AWS_REGION": self.region} if self.region else {}
        if self.endpoint:
            options["AWS_ENDPOINT_URL"] = self.endpoint
            options["AWS_ALLOW_HTTP"] = str(self.endpoint.startswith("http://")).lower()
            if not (os.environ.get("AWS_ACCESS_KEY_ID") and os.environ.get("AWS_SECRET_ACCESS_KEY")):
                # Given an endpoint, delta-rs skips the AWS SDK's search for credentials (`is_aws` in its source).
                # It would pass over profiles, and ask the instance's metadata service even where that is disabled.
                options["AWS_FORCE_CREDENTIAL_LOAD"] = "true"
        return options

    def client(self) -> Any:
        """A boto3 client, for the conditional writes that the other two libraries do not offer."""
        import boto3
        from botocore.config import Config

        config = Config(
            retries={"mode": "standard", "max_attempts": 5},
            connect_timeout=10,
            read_timeout=20,
            # Not every S3-compatible store knows the newer checksums.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
            ignore_configured_endpoint_urls=True,
        )
        return boto3.Session().client("s3", endpoint_url=self.endpoint, region_name=self.region, config=config)


def configured_store() -> Store:
    """From the environment, or else from the AWS profile."""
    return _store(frozenset(item for item in os.environ.items() if item[0].startswith("AWS_")))


@lru_cache(maxsize=1)
def _store(variables: frozenset[tuple[str, str]]) -> Store:
    from botocore.exceptions import BotoCoreError
    from botocore.session import Session

    try:
        profile = Session().get_scoped_config()
    except BotoCoreError as error:
        raise PermissionError(f"the AWS configuration cannot be used: {error}") from None
    given = dict(variables)
    endpoint = next(filter(None, map(given.get, _ENDPOINT_VARIABLES)), profile.get("endpoint_url"))
    region = given.get("AWS_REGION") or given.get("AWS_DEFAULT_REGION") or profile.get("region")
    # Without a region the libraries ask the instance's metadata service, which knows nothing of another store.
    return Store(endpoint, region or (_USUAL_REGION if endpoint else None))
