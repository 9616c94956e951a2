"""Options that several commands share. Command modules import heavy libraries inside `run` only."""

import argparse


def name_list(text: str) -> list[str]:
    """Split a comma-separated option."""
    return [name.strip() for name in text.split(",") if name.strip()]


def add_model(parser: argparse.ArgumentParser, default: str = "k98") -> None:
    parser.add_argument(
        "--model", default=default, help=f"a preset's name or a model file (default: {default})"
    )


def add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cluster", help="a scheduler's address, or 'gateway' (default: this machine)")
    parser.add_argument(
        "--workers",
        type=int,
        help="how many workers to start (default: one per core; none for a small job)",
    )
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="the longest wait for --cluster's scheduler (default: 600 for the gateway, 10 for an address)",
    )


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an output that exists")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object on standard output")
