# Compiled as it is: every verdict passes through it several times.
