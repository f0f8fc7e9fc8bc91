"""What the readers' tests share: the ways a text file is saved, and seeded damage to one."""

import os
import random
import re
import warnings

from up_stnu.errors import InputError, InputWarning

SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian with a mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 little-endian": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "converted twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "dos": lambda text: (text.replace("\n", "\r\n") + "\x1a").encode(),
}

_SPLINTERS = [
    *"()[]{}<>:;,.#%'\"-+/&=?\\ \t\n\0\u00b2\u0661\u2212",
    *("", "0", "-1", "1e999999999", "9" * 5000, "nan", "inf", "1/0", "1_0", "null", "Z", "&a;", "\\ud800"),
    *("(" * 3000, "[" * 3000, "<a>" * 3000, "x" * 200_000, " " * 50_000),
]


def cases(quick):
    """How many cases a property test runs. UP_STNU_FUZZ=100 runs a hundred times as many."""
    return quick * int(os.environ.get("UP_STNU_FUZZ", "1"))


def save(folder, text, name="input"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def mutated(text, rng):
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        at, other = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        match rng.randrange(7):
            case 0:
                tokens[at] = rng.choice(_SPLINTERS)
            case 1:
                tokens.insert(at, rng.choice(_SPLINTERS))
            case 2:
                tokens[at], tokens[other] = tokens[other], tokens[at]
            case 3:
                tokens[at] = tokens[other]
            case 4:
                tokens[at:at] = tokens[other : other + rng.randrange(30)]
            case 5:
                tokens[at : at + rng.randrange(1, 12)] = [""]
            case 6:
                lines = "".join(tokens).split("\n")
                lines[rng.randrange(len(lines))] = rng.choice([*lines, ""])
                tokens = re.findall(r"\w+|\s+|.", "\n".join(lines)) or [""]
    data = bytearray("".join(tokens).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    if data and rng.random() < 0.05:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def assert_survives_damage(read, text, folder, quick):
    """Each damaged copy of `text` is read, or refused in a short message that names the file."""
    refused = 0
    for seed in range(cases(quick)):
        path = save(folder, mutated(text, random.Random(seed)), "damaged")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                read(path)
        except InputError as error:
            refused += 1
            message = str(error)
            assert message.startswith(str(folder)), (seed, message)
            assert message.count("\n") < 9 and len(message) < len(str(path)) + 1000, (seed, message[:2000])
    assert 0 < refused < cases(quick)
