#!/usr/bin/env bash
# Installs an offline bundle on a bare Debian with no network, under a real systemd, and tries it.
#
#     sudo tests/deploy/container.sh [BARE_ROOT [BUNDLE.tar.gz]]
#
# Needs systemd-container, and debootstrap unless BARE_ROOT is given; that folder is only copied.
# This machine is not changed.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

if [ "${1:-}" ]; then
  cp -a "$1/." "$root"
else
  release=$(. /etc/os-release && echo "$VERSION_CODENAME")
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $release" | sed -n 1p)
  debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus "$release" "$root" "$mirror" \
    >"$work/log" || { tail "$work/log" && exit 1; }
fi
[ "${2:-}" ] || "$here/../../deploy/bundle.sh" "$work/bundle.tar.gz"
tar -C "$root/root" -xf "${2:-$work/bundle.tar.gz}"
cp "$here/in_container.sh" "$root/root/"
cat >"$root/etc/systemd/system/trial.service" <<'END'
[Unit]
Wants=multi-user.target
After=multi-user.target
SuccessAction=poweroff
FailureAction=poweroff
[Service]
Type=oneshot
WorkingDirectory=/root
ExecStart=/bin/bash in_container.sh
StandardOutput=append:/root/trial.log
END

timeout -k 20 900 systemd-nspawn --quiet --directory="$root" --machine="spdl-trial-$$" \
  --private-network --register=no --keep-unit --link-journal=no --console=passive \
  --boot systemd.unit=trial.service >"$work/log" 2>&1 || true
cat "$root/root/trial.log" || { tail "$work/log" && exit 1; }
grep -qx 'all passed' "$root/root/trial.log"
