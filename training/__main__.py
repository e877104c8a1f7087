"""Rebuild every model file, in the order in which each needs the ones before."""

import argparse
from pathlib import Path

from training import corpus, dct, packet, restoration

MODELS = {"dct": dct.train, "packet": packet.train, "restoration": restoration.train}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description="Rebuild wpq's model files, in place.")
    parser.add_argument("folder", type=Path, help="losslessly stored photographs")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--scale", type=float, default=1.0, help="times the usual number of crops and steps")
    args = parser.parse_args()
    try:
        files, _ = corpus.split(args.folder)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    for name, train in MODELS.items():
        if name in args.models:
            print(f"training {name} on {len(files)} images", flush=True)
            train(files, args.scale)


main()
