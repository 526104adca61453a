#!/bin/sh
# Starts Mosquitto in its container, with the configuration and the roles of a bare box.
# Usage: start-broker.sh SHIPPED_FOLDER DATA_FOLDER PASSWORD_FILE "PORT ADDRESS"
set -eu
shipped=$1 data=$2 password=$(cat "$3") listener=$4
[ -n "$password" ] || { echo "$3 is empty: set SPDL_MQTT_PASSWORD" >&2 && exit 2; }
umask 077

# The daemon's password is hashed in a file, as a command line would show it. Other users stay.
users=$data/spdl-edge.passwd
printf 'spdl-edge:%s\n' "$password" >"$users.new"
mosquitto_passwd -U "$users.new"
[ ! -e "$users" ] || sed '/^spdl-edge:/d' "$users" >>"$users.new"
mv "$users.new" "$users"

cat "$shipped/spdl-edge.acl" >"$data/spdl-edge.acl"
{
  echo "user $(id -un)" # the owner of these files
  sed -e "s|/etc/mosquitto/|$data/|" -e "s|^listener .*|listener $listener|" "$shipped/spdl-edge.conf"
} >"$data/mosquitto.conf"
exec mosquitto -c "$data/mosquitto.conf"
