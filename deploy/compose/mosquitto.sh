#!/bin/sh
# Starts the stack's broker. Mosquitto wants its password and ACL files to be its own and private,
# which a mounted file cannot promise, so both are made afresh in memory at each start.
set -eu
umask 077
run=$(mktemp -d)

# One by one: converting a plain file with -U would cut a password short at a colon.
mosquitto_passwd -c -b "$run/wearline.passwords" wearline "$WEARLINE_PASSWORD"
mosquitto_passwd -b "$run/wearline.passwords" gateway "$GATEWAY_PASSWORD"
mosquitto_passwd -b "$run/wearline.passwords" maintenance "$MAINTENANCE_PASSWORD"
cp /mosquitto/config/wearline.acl "$run/"
{
    echo "persistence_location /mosquitto/data/"
    cat /mosquitto/config/durable.conf
    sed "s|/etc/mosquitto/wearline|$run/wearline|" /mosquitto/config/listener.conf
} > "$run/mosquitto.conf"

exec mosquitto -c "$run/mosquitto.conf"
