#!/usr/bin/env bash
# Builds an archive from which deploy/install.sh installs with no network. See docs/operations.md.
# Run it on a connected machine of the box's Debian release and architecture.
set -euo pipefail
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"

usage="usage: bundle.sh [--no-debs] OUT.tar.gz"
debs=yes out=
for argument in "$@"; do
  case $argument in
    -h | --help) echo "$usage" && exit 0 ;;
    --no-debs) debs= ;;
    -*) refuse "$argument: unknown option; $usage" ;;
    *) [ -z "$out" ] || refuse "$usage"; out=$argument ;;
  esac
done
[ -n "$out" ] || refuse "$usage"
[ -d "$(dirname "$out")" ] || refuse "$out: its folder does not exist"
[ -f "$SOURCE/pyproject.toml" ] || refuse "run this from the source, not from a bundle"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work" # apt downloads as a user of its own
bundle=$work/spdl-edge
mkdir "$bundle"
cp -r "$SOURCE"/{deploy,systemd,sites,docs} "$bundle"
platform >"$bundle/platform"
build_wheels "$bundle/wheels" "[cabinet]" "$work/builder"

if [ "$debs" ]; then
  say "downloading Debian's packages"
  mkdir -p "$bundle/debs/partial"
  # With an empty status, apt fetches all that they depend on, whatever this machine has.
  : >"$work/status"
  apt-get install -qq -y --download-only --no-install-recommends -o Debug::NoLocking=true \
    -o Dir::State::status="$work/status" -o Dir::Cache::archives="$bundle/debs" \
    -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= "${PACKAGES[@]}"
  rm -rf "$bundle/debs/partial" "$bundle/debs/lock"
  for deb in "$bundle"/debs/*.deb; do
    name=$(basename "$deb" | tr % _) # apt would decode the % in a version's epoch
    [ -e "$bundle/debs/$name" ] || mv "$deb" "$bundle/debs/$name"
    deb=$bundle/debs/$name
    dpkg-deb --field "$deb"
    printf 'Filename: ./%s\nSize: %s\nSHA256: %s\n\n' "$name" "$(stat -c %s "$deb")" "$(sum "$deb")"
  done >"$bundle/debs/Packages"
fi

(cd "$bundle" && find . -type f -print0 | sort -z | xargs -0 sha256sum) >"$work/SHA256SUMS"
mv "$work/SHA256SUMS" "$bundle"
tar -C "$work" --owner=0 --group=0 --mode=go+rX,go-w -cf - spdl-edge | gzip -1 >"$out"
say "wrote $out; unpack it on the box and run spdl-edge/deploy/install.sh SITE.toml"
