#!/usr/bin/env bash
# Set up .venv/ with the peer solvers, then run the benchmarks. See --help.
set -euo pipefail
# shellcheck source=scripts/setup.sh
source "$(dirname -- "${BASH_SOURCE[0]}")/../scripts/setup.sh"

setup bench
cd "$root"
OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 exec "$python" -m benchmarks "$@"
