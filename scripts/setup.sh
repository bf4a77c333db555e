# Sourced by the other scripts. Makes .venv and installs into it, unless that is done and pyproject.toml is unchanged.
# The extras sbml and view are always installed. `prepare EXTRA` installs another of the optional groups too.
root=$(cd "$(dirname "$0")/.." && pwd)
venv="$root/.venv"

prepare() {
    stamp="$venv/installed${1:+-$1}"
    if [ -x "$venv/bin/sweep" ] && cmp -s "$root/pyproject.toml" "$stamp"; then
        return
    fi
    if ! "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "sweep needs Python 3.11 or newer. Set PYTHON to one." >&2
        exit 1
    fi
    echo "Installing into $venv ..." >&2
    [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[sbml,view${1:+,$1}]" >&2 || {
        echo "Trying without the extra sbml, which has no wheels for some platforms ..." >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[view${1:+,$1}]" >&2
    }
    cp "$root/pyproject.toml" "$stamp"
    cp "$root/pyproject.toml" "$venv/installed"
}
