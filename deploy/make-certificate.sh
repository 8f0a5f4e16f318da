#!/bin/sh
# Writes cert.pem and key.pem into a folder: one self-signed certificate that scheduler, workers and driver share.
# Whoever holds the key can run code on the cluster.
set -eu
folder=${1:?give a folder}
mkdir -p "$folder"
umask 077
openssl req -x509 -newkey rsa:3072 -nodes -days 365 -subj /CN=ruindask -keyout "$folder/key.pem" -out "$folder/cert.pem"
