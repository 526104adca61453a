#!/usr/bin/env bash
# Installs or upgrades spdl-edge on Debian, with its broker and monitoring. See docs/operations.md.
set -euo pipefail
shopt -s nullglob
umask 022
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
# shellcheck source=deploy/neighbours.sh
. "$SOURCE/deploy/neighbours.sh"

OPT=/opt/spdl-edge
ETC=/etc/spdl-edge
UNIT=/etc/systemd/system/spdl-edge@.service
PASSWORD=$ETC/mqtt-password
FIRST_PORT=9464
HEALTH_WAIT_S=30
USAGE="usage: install.sh [--community-file FILE] [SITE.toml]
With a site file, adds that site. Either way, upgrades the sites that are installed."

site_file='' community_file='' name='' work='' release='' previous='' undo='' new_release=''
upgraded=()

read_arguments() {
  while [ $# -gt 0 ]; do
    case $1 in
      -h | --help) echo "$USAGE" && exit 0 ;;
      --community-file) [ $# -gt 1 ] || refuse "$1 needs a file"; community_file=$2 && shift ;;
      -*) refuse "$1: unknown option; $USAGE" ;;
      *) [ -z "$site_file" ] || refuse "give one site file at a time"; site_file=$1 ;;
    esac
    shift
  done
  for file in "$site_file" "$community_file"; do
    [ -z "$file" ] || [ -f "$file" ] || refuse "$file: no such file"
  done
  [ -z "$community_file" ] || [ "$site_file" ] || refuse "--community-file needs a site file"
}

check_machine() {
  [ "$site_file" ] || [ -d "$ETC" ] || refuse "no site is installed yet; $USAGE"
  if [ -d "$SOURCE/wheels" ]; then
    (cd "$SOURCE" && sha256sum --check --quiet SHA256SUMS) || refuse "the bundle is damaged"
    [ "$(<"$SOURCE/platform")" = "$(platform)" ] ||
      refuse "the bundle is for $(<"$SOURCE/platform"), and this is $(platform)"
  fi
  [ "$(id -u)" = 0 ] || refuse "run this as root"
  [ -d /run/systemd/system ] || refuse "systemd is not running on this machine"
  exec 9>/run/spdl-edge-install.lock
  flock -n 9 || refuse "another install is running"
}

install_packages() {
  local package missing=() apt=(apt-get -qq -y -o DPkg::Lock::Timeout=120)
  for package in "${PACKAGES[@]}"; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if [ -d "$SOURCE/debs" ]; then # the bundle is apt's only source, for these commands alone
    mkdir -p "$work/lists/partial"
    ln -s "$SOURCE/debs" "$work/debs"
    echo "deb [trusted=yes] file:$work/debs ./" >"$work/sources.list"
    apt+=(-o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=-)
    apt+=(-o Dir::State::Lists="$work/lists" -o APT::Sandbox::User=root)
  elif [ -d "$SOURCE/wheels" ]; then
    refuse "this bundle has no Debian packages, and the box lacks ${missing[*]}"
  fi
  say "installing ${missing[*]}"
  "${apt[@]}" update 9>&-
  DEBIAN_FRONTEND=noninteractive "${apt[@]}" install --no-install-recommends --no-remove \
    -o Dpkg::Options::=--force-confold "${missing[@]}" >/dev/null 9>&-
}

# A release is a virtual environment named for its wheels, so a rerun finds it ready.
build_release() {
  local extras='' wheels=$SOURCE/wheels sites=("$ETC"/*.toml ${site_file:+"$site_file"})
  [ ${#sites[@]} -gt 0 ] || refuse "no site is installed yet; $USAGE"
  # Without its zero bytes, a UTF-16 file matches too. A mention in a remark costs only space.
  if [ "$(cat -- "${sites[@]}" | tr -d '\0' | grep -aci cabinet)" != 0 ]; then
    extras='[cabinet]'
  fi
  if [ ! -d "$wheels" ]; then
    wheels=$work/wheels
    build_wheels "$wheels" "$extras" "$work/builder"
  fi
  release=$OPT/releases/$({
    echo "$extras" && "$PYTHON" -c 'import sys; print(sys.version_info[:2])' && cat "$wheels"/*.whl
  } | sha256sum | cut -c1-12)
  [ ! -e "$release/complete" ] || return 0
  say "installing $release"
  new_release=$release
  "$PYTHON" -m venv --clear "$release"
  "$release/bin/pip" --isolated install -q --no-index --no-cache-dir --find-links "$wheels" \
    "spdl-edge$extras"
  sync -f "$release"
  touch "$release/complete"
}

check_sites() {
  local file
  for file in "$ETC"/*.toml ${site_file:+"$site_file"}; do
    "$release/bin/spdl-edge" check --site "$file" >/dev/null ||
      refuse "$file does not pass this version's check; the services are as they were"
  done
  [ "$site_file" ] || return 0
  name=$("$release/bin/python" -I -c \
    'import sys, spdl_edge.site as s; print(s.load_site(sys.argv[1]).id)' "$site_file")
}

http_of() {
  local address=
  [ ! -f "$ETC/$1.env" ] || address=$(sed -n 's/^SPDL_HTTP=//p' "$ETC/$1.env" | tail -n1 | tr -d "\"'\r")
  address=${address:-127.0.0.1:$FIRST_PORT}
  echo "${address/#0.0.0.0:/127.0.0.1:}"
}

# healthy NAME SECONDS
healthy() {
  "$PYTHON" -I - "$(http_of "$1")" "$2" <<'END'
import sys, time, urllib.request
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
give_up = time.monotonic() + float(sys.argv[2])
while True:
    try:
        direct.open(f"http://{sys.argv[1]}/healthz", timeout=5).close()
        break
    except OSError:
        if time.monotonic() > give_up:
            sys.exit(1)
        time.sleep(0.2)
END
}

show_log() { journalctl --no-pager -o cat -n 15 -u "spdl-edge@$1" >&2 || true; }

point_at() {
  ln -sfn "$1" "$OPT/current.new"
  mv -T "$OPT/current.new" "$OPT/current"
}

# Sites restart one at a time. Until all are back, any failure or signal calls `roll_back`.
switch_release() {
  local file site well
  previous=$(readlink "$OPT/current" || true)
  if [ "$previous" ]; then
    mkdir "$work/undo"
    cp -a "$UNIT" "$(record_of "$UNIT")" "$work/undo" 2>/dev/null || true
    undo=yes
  fi
  changed=
  place "$SOURCE/systemd/spdl-edge@.service" "$UNIT"
  [ "$previous" = "$release" ] || { point_at "$release" && changed=yes; }
  systemctl daemon-reload
  for file in ${changed:+"$ETC"/*.toml}; do
    site=$(basename "$file" .toml)
    systemctl is-active --quiet "spdl-edge@$site" || continue
    well=$(healthy "$site" 0 && echo yes || true)
    say "restarting $site"
    upgraded+=("$site")
    if ! systemctl restart "spdl-edge@$site" ||
      { [ "$well" ] && ! healthy "$site" "$HEALTH_WAIT_S"; }; then
      show_log "$site"
      fail "$site did not come up under the new version"
    fi
  done
  undo='' new_release=''
  [ "$previous" != "$release" ] || return 0
  for file in "$OPT"/releases/*; do
    [ "$file" = "$release" ] || [ "$file" = "$previous" ] || rm -rf "$file"
  done
}

roll_back() {
  local file site
  say "going back to $previous"
  point_at "$previous"
  for file in "$UNIT" "$(record_of "$UNIT")"; do
    [ ! -e "$work/undo/${file##*/}" ] || cp -a "$work/undo/${file##*/}" "$file"
  done
  systemctl daemon-reload
  for site in "${upgraded[@]}"; do
    systemctl stop "spdl-edge@$site"
    rm -f "/run/spdl-edge/$site/starts" # the old version owes no back-off
    systemctl start "spdl-edge@$site"
  done
}

clean_up() {
  set +e
  trap '' HUP INT TERM PIPE
  [ -z "$undo" ] || roll_back
  [ "$new_release" = "$(readlink "$OPT/current")" ] || rm -rf "$new_release"
  rm -rf "$work"
}

free_port() {
  local file port=$FIRST_PORT taken=' '
  for file in "$ETC"/*.toml; do
    [ "$file" = "$ETC/$name.toml" ] || taken+="$(http_of "$(basename "$file" .toml)" | sed 's/.*://') "
  done
  while [[ $taken == *" $port "* ]] || ! "$PYTHON" -I -c \
    'import socket, sys; socket.create_server(("127.0.0.1", int(sys.argv[1])))' $port 2>/dev/null; do
    port=$((port + 1))
    [ $port -lt $((FIRST_PORT + 200)) ] || fail "no free HTTP port from $FIRST_PORT up"
  done
  echo $port
}

add_site() {
  local port installed=$ETC/$name.toml credential=/etc/credstore/spdl-edge.$name
  install -d -m700 /etc/credstore
  if [ ! -e "$ETC/$name.env" ]; then
    port=$(free_port)
    printf 'SPDL_HTTP=127.0.0.1:%s\n' "$port" >"$ETC/$name.env"
    [ ! -s "$PASSWORD" ] || echo SPDL_USER=spdl-edge >>"$ETC/$name.env"
  fi
  if [ ! -e "$installed" ]; then
    install -m644 -- "$site_file" "$installed"
    [ ! -s "$PASSWORD" ] || [ -e "$credential.mqtt-password" ] ||
      ln -sf "$PASSWORD" "$credential.mqtt-password"
  elif ! cmp -s -- "$site_file" "$installed"; then
    say "kept $installed, which differs; to change it, edit it and reload spdl-edge@$name"
  fi
  if [ "$community_file" ] && [ ! -e "$credential.snmp-community" ]; then
    install -m600 -- "$community_file" "$credential.snmp-community"
  elif [ "$community_file" ] && ! cmp -s -- "$community_file" "$credential.snmp-community"; then
    say "kept $credential.snmp-community, which differs"
  fi
}

start_site() {
  systemctl enable --quiet "spdl-edge@$name"
  if ! systemctl start "spdl-edge@$name" || ! healthy "$name" "$HEALTH_WAIT_S"; then
    show_log "$name"
    fail "$name is installed but not healthy, and keeps trying; see journalctl -u spdl-edge@$name"
  fi
  say "$name is running: http://$(http_of "$name")/"
}

read_arguments "$@"
check_machine
work=$(mktemp -d)
trap clean_up EXIT
trap 'exit 1' HUP INT TERM PIPE
claim_prometheus
install_packages
build_release
check_sites
switch_release
mkdir -p "$ETC"
set_up_mosquitto
[ -z "$name" ] || add_site
set_up_prometheus
set_up_grafana
[ -z "$name" ] || start_site
say "installed: $OPT/current/bin/spdl-edge"
