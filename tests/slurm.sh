#!/usr/bin/env bash
# Runs the quick workflow through the Slurm profile, on a one-node Slurm of its own, and compares
# its tables with a local run's. Needs root, and Debian's slurm-wlm, munge and iproute2.
# The daemons live in private namespaces, so a Slurm that the machine already has is not touched.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" != inside ]; then
  ./run quick
  exec unshare --net --uts --mount "$PWD/tests/slurm.sh" inside
fi

scratch=$(mktemp -d)
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
mkdir "$scratch"/{etc,state,spool}

# Without a second loopback address, no name resolves.
ip link set lo up
ip address add 127.0.0.2/8 dev lo
hostname localhost
# The node claims the size of a real one, whatever this machine has.
cat >"$scratch/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
AccountingStorageType=accounting_storage/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MinJobAge=300
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=32 RealMemory=64000
PartitionName=all Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
# A job step forgets SLURM_CONF, so the file must be in its usual place.
mount --bind "$scratch/etc" /etc/slurm

(umask 077 && head -c 128 /dev/urandom >"$scratch/munge.key")
munged -F --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
  --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" 2>"$scratch/munged.log" &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
  "$daemon" -D >"$scratch/$daemon.log" 2>&1 &
  daemons+=($!)
done
for _ in $(seq 30); do
  [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break
  sleep 1
done
[ "$(sinfo -h -o %t)" = idle ] || { cat "$scratch"/*.log; exit 1; }

rm -rf results/slurm
# With no accounting database, the plugin's usual way to ask after a job would wait for ever.
./run quick --profile workflow/profiles/slurm --slurm-status-command squeue \
  --slurm-init-seconds-before-status-checks 5 --jobs 4 --config run=slurm threads=3

cd results/slurm
for file in *.csv tables/* $(find data -name '*.csv'); do
  cmp "$file" "../quick/$file"
done
echo "The tables from Slurm equal the local run's, byte for byte."
