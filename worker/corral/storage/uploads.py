"""Uploads to S3 that never ended. Their parts are in no listing, and can hold ids that were erased since.

obstore, which does all the rest, cannot see them, so this asks botocore, at the same endpoint.
"""

import os
from collections.abc import Callable

from corral.core.extras import require


def _setting(*names: str) -> str | None:
    """By the names that obstore reads, some of which botocore does not."""
    return next(filter(None, (os.environ.get(f"AWS_{name}") for name in names)), None)


def abort_unfinished(bucket: str, prefix: str, is_abandoned: Callable[[str], bool]) -> None:
    """`is_abandoned` is given a name under the prefix. Fails with OSError."""
    session, config, errors = (
        require(f"botocore.{name}", "s3", "--state s3://") for name in ("session", "config", "exceptions")
    )
    endpoint = _setting("ENDPOINT_URL_S3", "ENDPOINT_URL", "ENDPOINT")
    hosted = (_setting("VIRTUAL_HOSTED_STYLE_REQUEST") or "").lower() in ("1", "true", "on", "yes", "y")
    if endpoint and hosted:  # obstore's then has the bucket in it
        endpoint = endpoint.replace(f"//{bucket}.", "//", 1)
    try:
        client = session.Session().create_client(
            "s3",
            region_name=_setting("REGION", "DEFAULT_REGION") or "us-east-1",
            endpoint_url=endpoint,
            config=config.Config(
                s3={"addressing_style": "virtual" if hosted else "path"},
                connect_timeout=5,
                read_timeout=15,
                retries={"total_max_attempts": 2},
            ),
        )
        for page in client.get_paginator("list_multipart_uploads").paginate(Bucket=bucket, Prefix=prefix):
            for upload in page.get("Uploads", ()):
                if is_abandoned(upload["Key"].removeprefix(prefix)):
                    client.abort_multipart_upload(
                        Bucket=bucket, Key=upload["Key"], UploadId=upload["UploadId"]
                    )
    except (errors.BotoCoreError, errors.ClientError, ValueError) as error:
        raise OSError(str(error)) from None
