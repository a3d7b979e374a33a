#!/bin/sh
# Runs this checkout's `b`, from a virtual environment that it makes on first use.
set -e
. "$(dirname "$0")/.ci/environment"
prepare .venv ""
exec "$root/.venv/bin/b" "$@"
