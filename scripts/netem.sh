#!/bin/sh
# Makes what this host sends on one interface as slow as a WAN, with tc-netem. Needs root.
# Run it on every host of the ring. It slows all traffic there, your ssh session's too.

set -eu
usage="usage: netem.sh on INTERFACE [--rate MBIT] [--delay MS] [--jitter MS] [--loss PERCENT]
       netem.sh off INTERFACE"
# Marks the queue as ours, so that nobody else's is replaced or removed.
handle=7951:

fail() {
    printf '%s\n' "$1" >&2
    exit 2
}

case ${1-}:$# in
-h:* | --help:*) printf '%s\n' "$usage" && exit ;;
off:2 | on:4 | on:6 | on:8 | on:10) ;;
*) fail "$usage" ;;
esac
action=$1 interface=$2
shift 2

rate=0 delay=0 jitter=0 loss=0
while [ $# -gt 0 ]; do
    case $2 in '' | . | *[!0-9.]* | *.*.*) fail "error: $1 takes a plain number, not '$2'" ;; esac
    case $1 in
    --rate) rate=$2 ;;
    --delay) delay=$2 ;;
    --jitter) jitter=$2 ;;
    --loss) loss=$2 ;;
    *) fail "$usage" ;;
    esac
    shift 2
done

command -v tc >/dev/null || fail "error: tc is not on the PATH; install iproute2, and run this with sudo"
queue=$(tc qdisc show dev "$interface" root) || fail "error: name an interface that \`ip link\` lists"
case $action:$queue in
"off:qdisc netem $handle"*) set -- del dev "$interface" root ;;
off:*) echo "$interface is not slowed by this script" && exit ;;
"on:qdisc netem $handle"* | on:qdisc\ *\ 0:\ root* | on:)
    # The default limit of 1,000 packets would itself lose some on a long, fast link.
    set -- replace dev "$interface" root handle "$handle" netem limit 100000 \
        rate "${rate}mbit" delay "${delay}ms" "${jitter}ms" loss "$loss%"
    ;;
*) fail "error: $interface has a queue that someone set up, and that this would replace: $queue" ;;
esac

if ! complaint=$(tc qdisc "$@" 2>&1); then
    case $complaint in
    *"kind is unknown"* | *"qdisc not found"* | *"No such file"*)
        fail "error: this kernel has no netem; try \`modprobe sch_netem\`, or use wan.py, which needs none"
        ;;
    *"not permitted"*) fail "error: only root can change an interface; run this with sudo" ;;
    *) fail "error: tc refused: $complaint" ;;
    esac
fi
tc qdisc show dev "$interface" root
