"""The readers of users' files. Other packages reach them through `corral.ingest.sources`."""
