"""Adds the conformance files that have a recipe but do not exist yet, and enters them in the manifest.

A file is entered only if wpq and the second decoder agree on it. Files that exist are a promise to users, and stay.
"""

import argparse
import json
import re

import numpy as np

import second_decoder
import wpq
from conformance import decodable, manifest, refused

FORMAT = manifest.BITSTREAM / "FORMAT.md"


def path_of(folder, name):
    return f"{folder}/{re.sub('[^a-z0-9]+', '-', name)}.wpq"


def decodable_entry(path, data):
    entry = manifest.entry_of(second_decoder.decode(data))
    if manifest.entry_of(wpq.decode(data)) != entry:
        raise SystemExit(f"{path}: the two decoders differ")
    return entry


def refused_entry(path, data):
    errors = []
    for decode, refusal in (second_decoder.decode, second_decoder.Refused), (wpq.decode, wpq.DecodeError):
        try:
            decode(data)
        except refusal as error:
            errors.append(error)
    if len(errors) < 2:
        raise SystemExit(f"{path}: a decoder accepts it")
    return {"reason": str(errors[0]), "upgrade": isinstance(errors[0], second_decoder.Unknown)}


def new_files(known):
    """The path, the bytes and the entry of each file that is not among `known`."""
    for name, recipe in decodable.recipes():
        if (path := path_of("decodable", name)) not in known:
            data = recipe()
            yield path, data, decodable_entry(path, data)
    for name, data in refused.files().items():
        if (path := path_of("refused", name)) not in known:
            yield path, data, refused_entry(path, data)


def with_digests(text):
    for name, digest in manifest.model_digests().items():
        text = re.sub(rf"\b[0-9a-f]{{64}}(?=  {re.escape(name)})", digest, text)
    return text


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--replace",
        action="store_true",
        help="make every file anew, and the model digests in FORMAT.md: only for a format that is not yet released",
    )
    replace = parser.parse_args().replace
    text, entries = FORMAT.read_text("utf-8"), {} if replace else manifest.entries()
    existing = {path.relative_to(manifest.FOLDER).as_posix() for path in manifest.FOLDER.glob("*/*.wpq")}
    if not replace and with_digests(text) != text:
        raise SystemExit("a model file is not the one that FORMAT.md names; nothing was written")
    if not replace and existing != set(entries):
        raise SystemExit(
            f"the folder and the manifest differ in {sorted(existing ^ set(entries))}; nothing was written"
        )
    with np.errstate(all="ignore"):
        made = list(new_files(entries))
    for path, data, entry in made:
        (manifest.FOLDER / path).parent.mkdir(exist_ok=True)
        (manifest.FOLDER / path).write_bytes(data)
        entries[path] = entry
    for path in existing - set(entries):
        (manifest.FOLDER / path).unlink()
    lines = (f"  {json.dumps(path)}: {json.dumps(entries[path])}" for path in sorted(entries))
    manifest.MANIFEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    if replace:
        FORMAT.write_text(with_digests(text), "utf-8")
    print(f"{len(made)} files written, {len(entries)} in all")


if __name__ == "__main__":
    main()
