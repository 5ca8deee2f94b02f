# Compiled as it is, for its short way with plain messages.
