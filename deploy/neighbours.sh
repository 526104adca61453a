# The part of install.sh that configures Mosquitto, Prometheus and Grafana.
# Whatever the operator has written or edited is left as it is.
# shellcheck shell=bash disable=SC2154

PROMETHEUS=/etc/prometheus/spdl-edge.d
PROMETHEUS_DROP_IN=/etc/systemd/system/prometheus.service.d/spdl-edge.conf
TARGETS=/etc/prometheus/spdl-edge
changed='' prometheus_moved=''

record_of() { echo "$OPT/placed/${1//\//_}"; }

# place FROM TO [options of install]: copy a file, unless TO was edited since we last copied it.
# Sets `changed` if TO is.
place() {
  local from=$1 to=$2 record
  record=$(record_of "$to")
  mkdir -p "$OPT/placed"
  if ! cmp -s "$from" "$to"; then
    if [ -e "$to" ] && [ "$(sum "$to")" != "$(cat "$record" 2>/dev/null)" ]; then
      if [ "$(sum "$from")" != "$(cat "$record" 2>/dev/null)" ]; then
        install -m644 "$from" "$to.new"
        say "kept your $to; this version's is $to.new"
      fi
      return 0
    fi
    install -D -m644 "${@:3}" "$from" "$to.part"
    mv "$to.part" "$to"
    changed=yes
  fi
  sum "$to" >"$record"
}

# as_packaged PACKAGE FILE: whether the file is missing, or is as Debian ships it.
as_packaged() {
  [ ! -e "$2" ] ||
    [[ $(dpkg-query -Wf '${Conffiles}' "$1" 2>/dev/null) == *" $2 $(md5sum <"$2" | cut -c1-32)"* ]]
}

set_up_mosquitto() {
  local conf=/etc/mosquitto/conf.d/spdl-edge.conf users=/etc/mosquitto/spdl-edge.passwd
  local others=(/etc/mosquitto/conf.d/*.conf)
  if [ ! -e $conf ] &&
    { [ ${#others[@]} -gt 0 ] || ! as_packaged mosquitto /etc/mosquitto/mosquitto.conf; }; then
    say "kept your Mosquitto configuration; docs/access.md says how to give the daemon a login"
    return 0
  fi
  changed=
  [ -e $users ] || install -m640 -g mosquitto /dev/null $users
  if ! grep -q '^spdl-edge:' $users; then
    [ -s "$PASSWORD" ] || (umask 077 && head -c 24 /dev/urandom | base64 >"$PASSWORD")
    # Hashed in a file, as a command line would show it to every user.
    (umask 077 && printf 'spdl-edge:%s\n' "$(<"$PASSWORD")" >"$work/user")
    mosquitto_passwd -U "$work/user"
    [ -z "$(tail -c1 $users)" ] || echo >>$users
    cat "$work/user" >>$users
    changed=yes
  fi
  place "$SOURCE/deploy/mosquitto/spdl-edge.acl" /etc/mosquitto/spdl-edge.acl -m640 -g mosquitto
  place "$SOURCE/deploy/mosquitto/spdl-edge.conf" $conf
  systemctl enable --quiet mosquitto 2>/dev/null
  systemctl "$([ "$changed" ] && echo restart || echo start)" mosquitto
}

# This comes before the package is installed, which would start it on every interface.
claim_prometheus() {
  [ -e $PROMETHEUS_DROP_IN ] || {
    as_packaged prometheus /etc/prometheus/prometheus.yml &&
      as_packaged prometheus /etc/default/prometheus &&
      [ ! -e "${PROMETHEUS_DROP_IN%/*}" ]
  } || return 0
  changed=
  [ -e $PROMETHEUS/prometheus.yml ] || place_prometheus_files
  place "$SOURCE/deploy/prometheus.service.conf" $PROMETHEUS_DROP_IN
  prometheus_moved=$changed
  systemctl daemon-reload
}

place_prometheus_files() {
  place "$SOURCE/deploy/prometheus/rules.yml" $PROMETHEUS/rules.yml
  place "$SOURCE/deploy/prometheus/prometheus.yml" $PROMETHEUS/prometheus.yml
}

set_up_prometheus() {
  local file site
  for file in "$ETC"/*.toml; do
    site=$(basename "$file" .toml)
    printf -- '- targets: ["%s"]\n  labels: {site: "%s"}\n' "$(http_of "$site")" "$site" >"$work/target"
    place "$work/target" "$TARGETS/$site.yml"
  done
  changed=
  place_prometheus_files
  if [ ! -e $PROMETHEUS_DROP_IN ]; then
    say "kept your Prometheus configuration; add to it the job and the rules in $PROMETHEUS"
    return 0
  fi
  promtool check config $PROMETHEUS/prometheus.yml >/dev/null
  systemctl enable --quiet prometheus 2>/dev/null
  systemctl "$([ "$changed$prometheus_moved" ] && echo restart || echo start)" prometheus
}

set_up_grafana() {
  local file from=$SOURCE/deploy/grafana
  [ -d /etc/grafana/provisioning ] || return 0
  changed=
  for file in "$from"/provisioning/*/*; do
    place "$file" "/etc/grafana/${file#"$from"/}"
  done
  for file in "$from"/dashboards/*.json; do
    place "$file" "/var/lib/grafana/dashboards/spdl-edge/${file##*/}"
  done
  [ -z "$changed" ] || systemctl try-restart grafana-server || say "restart Grafana to see the dashboards"
}
