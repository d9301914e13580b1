#!/usr/bin/env bash
# Set up .venv/, then regenerate the results. See --help; "lab" opens the explorer.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname -- "${BASH_SOURCE[0]}")/scripts/setup.sh"

if [[ " $* " == *" --scheduler"* ]]; then setup dask; else setup; fi
if [[ "${1:-}" == lab || "${1:-}" == kernel ]]; then
    exec "$python" -P -m gtlib "$@"
fi
exec "$python" -P -m gtlib reproduce "$@"
