# This is compiled as it is, since every message in an envelope passes through it.
