# What install.sh and bundle.sh share.
# shellcheck shell=bash disable=SC2034

SOURCE=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
PACKAGES=(python3-venv mosquitto mosquitto-clients prometheus)
PYTHON=/usr/bin/python3 # not one in a home folder, which the service cannot see
export PIP_DISABLE_PIP_VERSION_CHECK=1

say() { printf '%s\n' "$*"; }
fail() { printf 'error: %s\n' "$*" >&2 && exit 1; }
refuse() { printf 'error: %s\n' "$*" >&2 && exit 2; }
sum() { sha256sum <"$1" | cut -d' ' -f1; }

platform() {
  # shellcheck disable=SC1091
  (. /etc/os-release && echo "$ID ${VERSION_ID:-testing} $(dpkg --print-architecture)")
}

# build_wheels FOLDER EXTRAS SCRATCH: the package, and all that it needs at the tested versions.
build_wheels() {
  say "building the wheels"
  "$PYTHON" -m venv "$3"
  "$3/bin/pip" wheel -qq -c "$SOURCE/constraints.txt" -w "$1" "$SOURCE$2"
}
