"""Respells the Python arguments that a library message names as the command's flags.

The library writes `outputs=`, `outputs=["a", "b"]`, `clip=True` or `trim=False`, in backticks. A
user of the command reads --outputs, --outputs a,b, --clip and --no-trim.
"""

import re

# Where the flag is not the argument's own name.
FLAGS = {
    "values=": "--set",
    "with_values()": "--set",
    "discretize()": "--sample-time",
    "to_dict()": "--json",
    "signals=": "--signal",
    "steps=": "--step",
    "constraints=": "--constraint",
    "scales=": "--scale",
    "times=": "--points",
    "columns=": "--map",
}
# The settings of `read_csv`, which all stand behind --csv.
CSV_SETTINGS = {"time", "delimiter", "decimal", "dates", "time_unit", "order", "gaps"}
CSV_SETTINGS |= {"timezone", "units", "sheet", "tag", "good"}
# The command has nothing like these, so they stay as they are.
PYTHON_ONLY = {"differentiable=", "parameters="}
ARGUMENT = re.compile(r"`([a-z_]+=|(?:with_values|to_dict|discretize)\(\))([^`]*)`")


def as_flags(message: str) -> str:
    return ARGUMENT.sub(lambda found: _flag(*found.groups()), message)


def _flag(argument: str, value: str) -> str:
    if argument in PYTHON_ONLY:
        return f"`{argument}{value}`"
    plain = re.sub(r"""[][{}"'\s]""", "", value)
    if argument.rstrip("=") in CSV_SETTINGS and value.startswith(("'", "{")):
        return f"--csv {argument}{plain}"
    flag = FLAGS.get(argument) or "--" + argument.rstrip("=").replace("_", "-")
    if value == "False":
        return flag.replace("--", "--no-")
    if value in ("", "True"):
        return flag
    return f"{flag} {plain.replace(':', '=')}"
