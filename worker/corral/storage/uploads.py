"""Uploads to S3 that never ended. Their parts are in no listing, and can hold ids that were erased since.

obstore, which does all the rest, cannot see them, so this asks botocore, at the same endpoint.
"""

from collections.abc import Callable

from corral.core.extras import require
from corral.storage.s3 import botocore_client


def abort_unfinished(bucket: str, prefix: str, is_abandoned: Callable[[str], bool]) -> None:
    """Abort the uploads whose names under the prefix are abandoned. Any failure is an OSError."""
    errors = require("botocore.exceptions", "s3", "--state s3://")
    try:
        client = botocore_client(bucket, "--state s3://")
        for page in client.get_paginator("list_multipart_uploads").paginate(Bucket=bucket, Prefix=prefix):
            for upload in page.get("Uploads", ()):
                if is_abandoned(upload["Key"].removeprefix(prefix)):
                    client.abort_multipart_upload(
                        Bucket=bucket, Key=upload["Key"], UploadId=upload["UploadId"]
                    )
    except (errors.BotoCoreError, errors.ClientError, ValueError) as error:
        raise OSError(str(error)) from None
