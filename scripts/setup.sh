# shellcheck shell=bash
# Sourced by the scripts at the top level: `setup EXTRAS` makes .venv/ match constraints.txt.

root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)

# A .venv/ that someone else made is left alone, and ours goes beside it.
GTLIB_VENV="$root/.venv"
if [[ -n $(ls -A "$GTLIB_VENV" 2>/dev/null) ]]; then
    if [[ ! -e $GTLIB_VENV/made-by-gtlib && ! -e $GTLIB_VENV/installed-gtlib ]]; then
        GTLIB_VENV="$root/.venv-gtlib"
    fi
fi
python="$GTLIB_VENV/bin/python"

# The pins have wheels for these. A later Python is tried only if PYTHON names it.
supported='import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))'

setup() {
    if [[ -n ${PYTHON:-} ]]; then
        if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "PYTHON=$PYTHON is not Python 3.11 or later" >&2
            return 1
        fi
        GTLIB_VENV=$GTLIB_VENV "$PYTHON" "$root/scripts/make_venv.py" "$@"
        return
    fi
    local candidate
    for candidate in python3 python3.14 python3.13 python3.12 python3.11 "$python"; do
        if "$candidate" -c "$supported" 2>/dev/null; then
            GTLIB_VENV=$GTLIB_VENV "$candidate" "$root/scripts/make_venv.py" "$@"
            return
        fi
    done
    echo "gtlib needs Python 3.11 to 3.14; install one, or set PYTHON to its path" >&2
    return 1
}
