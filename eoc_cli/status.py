"""The command's exit statuses."""

DONE = 0
BAD_INPUT = 2
NOT_CONVERGED = 3
# As a shell reports SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141
