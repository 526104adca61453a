#!/usr/bin/env bash
# What container.sh runs inside its container. It reconfigures the machine that it runs on.
set -Eeuo pipefail
[ "$(systemd-detect-virt --container)" = systemd-nspawn ] || { echo "run container.sh" && exit 2; }
trap 'echo "FAILED at line $LINENO"; journalctl --no-pager -o cat -n 50' ERR

unit=spdl-edge@paper site=/etc/spdl-edge/paper.toml state=/var/lib/spdl-edge/paper
ok() { echo "ok ($SECONDS s): $*"; }
show() { systemctl show --value -p "$1" $unit; }
fails() { ! "$@"; }
logged() { journalctl -o cat -u $unit | grep -- "$1" >/dev/null; }
serves() {
  python3 -c 'import sys, urllib.request as u; print(u.urlopen(sys.argv[1]).read().decode())' \
    "http://127.0.0.1:$1" 2>/dev/null | grep -- "$2" >/dev/null
}
eventually() {
  local give_up=$((SECONDS + 90))
  until "$@"; do [ $SECONDS -lt $give_up ] || return 1; sleep 0.3; done
}
replaced() { [ "$(show MainPID)" != "$1" ] && systemctl is-active --quiet $unit; }
# variant NAME LINE: a later version, whose daemon begins with this line of Python.
variant() {
  cp -al spdl-edge "$1"
  python3 - "$1"/wheels/spdl_edge-*.whl "$2" <<'END'
import os, sys, zipfile
with zipfile.ZipFile(sys.argv[1]) as old, zipfile.ZipFile("new.whl", "w") as new:
    for name in old.namelist():
        first = sys.argv[2].encode() + b"\n" if name == "spdl_edge/edge/daemon.py" else b""
        new.writestr(name, first + old.read(name))
os.replace("new.whl", sys.argv[1])
END
  (cd "$1" && rm SHA256SUMS && sha256sum wheels/* >SHA256SUMS)
}

sed 's/^min_green_s = 15/min_green_s = 4/; s/^max_green_s = 25/max_green_s = 6/' \
  spdl-edge/sites/paper.toml >mine.toml
mkdir -p /etc/grafana/provisioning # Grafana itself is not in Debian
spdl-edge/deploy/install.sh mine.toml
pid=$(show MainPID)
serves 9464/healthz '"status":"ok"'
[ "$(stat -c %u "/proc/$pid")" != 0 ]
[ "$(stat -c %a /etc/spdl-edge/mqtt-password)" = 600 ]
[[ $(mosquitto_pub -h 127.0.0.1 -t spdl/paper/in/preempt -m '{}' 2>&1 || true) == *"not authorised"* ]]
ls /etc/grafana/provisioning/*/* /var/lib/grafana/dashboards/spdl-edge/*.json >/dev/null
ok "installed offline, ready, not root, logged in to a broker that wants a login"

eventually serves '9090/api/v1/query?query=spdl_broker_connected' '"site":"paper".*"1"\]'
serves 9090/api/v1/rules '"type":"alerting"'
[ -z "$(awk '$4 == "0A" && $2 !~ /^0100007F:/' /proc/net/tcp /proc/net/tcp6)" ]
ok "Prometheus scrapes it and has the rules; everything listens on loopback"

sed -i 's/^max_green_s = 6/max_green_s = 7/' $site
systemctl reload $unit
eventually serves 9464/metrics 'spdl_reloads_total{result="applied"} 1'
cp $site good.toml
for edit in 's/^yellow_s/yelow_s/' 's/^heading_deg = 90/heading_deg = 91/'; do
  sed "$edit" good.toml >$site
  fails systemctl reload $unit 2>/dev/null
done
eventually logged 'reload failed: .*arms.eastbound.heading_deg: needs a restart'
cp good.toml $site
[ "$(show MainPID)" = "$pid" ]
ok "a good reload is applied; a bad one fails and leaves the daemon running"

kill -STOP "$pid"
eventually replaced "$pid"
logged 'Watchdog timeout'
eventually logged '"on_time": *true'
ok "the watchdog replaces a stopped daemon, which honours its saved barriers"

systemctl stop $unit
[ "$(show Result) $(show ExecMainStatus)" = "success 0" ]
eventually logged '"stopped"'
[ -s $state/commitments.json ]
[ ! -e /run/spdl-edge/paper/starts ]
ok "a clean stop"

echo '[broken' >$site
fails systemctl start $unit 2>/dev/null
eventually logged 'waiting 4 s after repeated failures'
cp good.toml $site
eventually systemctl is-active --quiet $unit
ok "a bad file is retried with growing pauses, and runs once it is mended"

echo '# mine' >>/etc/mosquitto/spdl-edge.acl
touch $state/marker
sha256sum /etc/spdl-edge/* /etc/mosquitto/spdl-edge.* $state/marker >kept
pid=$(show MainPID)
spdl-edge/deploy/install.sh mine.toml
sha256sum --check --quiet kept
[ "$(show MainPID)" = "$pid" ]
ok "a rerun restarts nothing, and keeps the site file, secrets, edits and state"

old=$(readlink /opt/spdl-edge/current)
variant broken 'raise SystemExit(1)'
fails broken/deploy/install.sh 2>/dev/null
[ "$(echo /opt/spdl-edge/releases/*) $(readlink /opt/spdl-edge/current)" = "$old $old" ]
eventually serves 9464/healthz '"status":"ok"'
ok "a failed upgrade leaves the old version running"

variant later '# later'
later/deploy/install.sh
[ "$(readlink /opt/spdl-edge/current)" != "$old" ]
grep -qa "$(readlink /opt/spdl-edge/current)" "/proc/$(show MainPID)/cmdline"
sha256sum --check --quiet kept
ok "an upgrade keeps them too"

sed 's/^id = "paper"/id = "second"/' mine.toml >second.toml
printf '[cabinet]\nhost = "127.0.0.1"\nport = 16161\n' >>second.toml
echo not-public >community
later/deploy/install.sh --community-file community second.toml
serves 9465/healthz '"site":"second"'
serves 9464/healthz '"site":"paper"'
cmp community "/proc/$(unit=spdl-edge@second show MainPID)/root/run/credentials/spdl-edge@second.service/snmp-community"
eventually serves '9090/api/v1/query?query=spdl_broker_connected' '"site":"second"'
ok "a second site gets its own port, the cabinet extra and its community"

cat >/tmp/centre.conf <<'END'
listener 18830 127.0.0.1
allow_anonymous true
END
systemd-run --quiet mosquitto -c /tmp/centre.conf
sed 's/^address .*/address 127.0.0.1:18830/; /^bridge_cafile/d' \
  spdl-edge/deploy/mosquitto/spdl-edge-bridge.conf.example >/etc/mosquitto/conf.d/spdl-edge_bridge.conf
systemctl restart mosquitto
mosquitto_sub -h 127.0.0.1 -p 18830 -t spdl/paper/out/signal -C 1 -W 40 >/dev/null
ok "the bridge example carries the signal to another broker"
echo "all passed"
