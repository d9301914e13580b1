# shellcheck shell=bash
# Sourced by the scripts at the top level: `setup EXTRAS` makes .venv/ match constraints.txt.

root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
python="$root/.venv/bin/python"

setup() {
    local candidate
    for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$candidate" "$root/scripts/make_venv.py" "$@"
            return
        fi
    done
    echo "gtlib needs Python 3.11 or later; install it, or set PYTHON to its path" >&2
    return 1
}
