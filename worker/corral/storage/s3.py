"""Clients for S3 and its kin. All of them take their credentials from botocore's chain, as AWS's tools do.

obstore moves the bytes. Its own chain knows no profiles, so it is given botocore's.
"""

import os
from datetime import UTC, datetime, timedelta
from typing import Any

from corral.core.errors import SettingsError
from corral.core.extras import require

_CREDENTIALS_KEPT = timedelta(minutes=10)  # botocore renews them 15 minutes before they end


def open_bucket(url: str, purpose: str, **options: Any) -> Any:
    """Return obstore's client for a URL. `purpose` completes the error that asks for the extra `s3`."""
    from_url, session = require("obstore.store", "s3", purpose).from_url, _Session(purpose)
    config = {"region": session.region}
    if session.endpoint and not _variable("ENDPOINT_URL_S3", "ENDPOINT_URL", "ENDPOINT"):
        config["endpoint"] = session.endpoint
    if _is_set("SKIP_SIGNATURE"):
        return from_url(url, config=config, **options)
    return from_url(url, config=config, credential_provider=session.credentials, **options)


def botocore_client(bucket: str, purpose: str) -> Any:
    """Return botocore's client for the same endpoint, for what obstore cannot do."""
    session, hosted = _Session(purpose), _is_set("VIRTUAL_HOSTED_STYLE_REQUEST")
    endpoint = session.endpoint
    if endpoint and hosted:  # obstore's then has the bucket in it
        endpoint = endpoint.replace(f"//{bucket}.", "//", 1)
    config = require("botocore.config", "s3", purpose).Config(
        s3={"addressing_style": "virtual" if hosted else "path"},
        connect_timeout=5,
        read_timeout=15,
        retries={"total_max_attempts": 2},
    )
    return session.botocore.create_client("s3", session.region, endpoint_url=endpoint, config=config)


class _Session:
    def __init__(self, purpose: str) -> None:
        self.botocore = require("botocore.session", "s3", purpose).Session()
        errors = require("botocore.exceptions", "s3", purpose)
        self._failures: tuple[type[Exception], ...] = errors.BotoCoreError, errors.ClientError
        try:
            profile = self.botocore.get_scoped_config()
        except self._failures as error:
            raise SettingsError(f"{error}; check AWS_PROFILE and the AWS configuration file") from None
        self.region = _variable("REGION", "DEFAULT_REGION") or profile.get("region") or "us-east-1"
        self.endpoint = _variable("ENDPOINT_URL_S3", "ENDPOINT_URL", "ENDPOINT") or profile.get(
            "endpoint_url"
        )

    def credentials(self) -> dict[str, Any]:
        try:
            found = self.botocore.get_credentials()
            keys = found and found.get_frozen_credentials()
        except self._failures as error:
            raise OSError(f"the AWS credentials cannot be read ({error})") from None
        if not keys:
            raise OSError(
                "there are no AWS credentials; set AWS_PROFILE, or AWS_ACCESS_KEY_ID and its secret"
            )
        return {
            "access_key_id": keys.access_key,
            "secret_access_key": keys.secret_key,
            "token": keys.token,
            "expires_at": datetime.now(UTC) + _CREDENTIALS_KEPT,
        }


def _variable(*names: str) -> str | None:
    """Read a setting by the names that obstore knows, some of which botocore does not."""
    return next(filter(None, (os.environ.get(f"AWS_{name}") for name in names)), None)


def _is_set(name: str) -> bool:
    return (_variable(name) or "").lower() in ("1", "true", "on", "yes", "y")
