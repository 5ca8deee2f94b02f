"""Bytes, tables and frames become the machine's commands here: columns, ids, envelopes and file formats."""
