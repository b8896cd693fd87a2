"""Times a ring of the user's own files on an emulated network."""

import argparse
from pathlib import Path

from emulation.network import emulated_network
from emulation.profiles import Profile
from harness import cli
from harness.keyfiles import KeyFiles
from harness.processes import Process
from harness.ring import require_success, run_folder, run_ring
from harness.tables import MIB, Row, markdown_table


def time_own_files(profile: Profile, args: argparse.Namespace) -> None:
    binary = cli.find_binary(args.binary)
    rows: list[Row] = []
    with run_folder(args.work_dir) as folder:
        files = KeyFiles(args.files, _result_on_loopback(binary, folder, args), args.run_flags)
        with emulated_network(profile, len(args.files), args.work_dir) as network:
            description = network.probe()
            cli.progress(description)
            hosts = network.hosts(binary)
            for protocol in args.protocols:
                runs = [
                    run_ring(
                        binary, args.work_dir, protocol, files, hosts, normalize=args.normalize
                    )
                    for _ in range(args.repeats or 1)
                ]
                median = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
                rows.append(
                    {
                        "protocol": protocol,
                        "wall s": median.seconds,
                        "sent, MiB": median.bytes_sent / MIB,
                        "peak, MiB": median.peak_mib,
                    }
                )
    print(f"## {profile}\n\n{markdown_table(rows)}")
    print(f"Each result equals that of `ringpsi local` on the same files.\n\n- {description}")


def _result_on_loopback(binary: Path, folder: Path, args: argparse.Namespace) -> Path:
    rules = [f"--normalize={rule}" for rule in args.normalize]
    with Process("local", [binary, "local", *args.files, *rules, *args.run_flags], folder) as ring:
        require_success([ring])
    return ring.stdout
