"""Compare pmedit with other tools, print a table of figures, and draw contact sheets in out/benchmarks."""

import argparse
from contextlib import nullcontext

from benchmarks.rows import ROWS
from benchmarks.tiny import tiny_mode


def main(arguments: list[str] | None = None) -> None:
    listing = "\n".join(f"  {name:15}{row.measure.__doc__}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"rows:\n{listing}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("rows", nargs="+", choices=[*ROWS, "all"], metavar="ROW", help="a row listed below, or all")
    parser.add_argument("--tiny", action="store_true", help="only check that the rows run; needs no benchmark data")
    options = parser.parse_args(arguments)
    if options.tiny:
        print("This is a tiny run on stand-in data. It checks that the rows run, and its figures mean nothing.\n")
    print("| Row | Figure | Measured | Target | |\n|---|---|---|---|---|")
    with tiny_mode() if options.tiny else nullcontext():
        for name in ROWS if "all" in options.rows else options.rows:
            if reason := ROWS[name].skip_reason():
                print(f"| {name} | {reason} | | | skipped |", flush=True)
                continue
            for figure in ROWS[name].measure():
                judgment = " | " if options.tiny else f"{figure.target} | {figure.verdict}"
                print(f"| {name} | {figure.name} | {figure.value:.4g} | {judgment} |", flush=True)


if __name__ == "__main__":
    main()
