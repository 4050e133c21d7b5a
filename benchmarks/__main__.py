"""Run rows beside their peers, print the table, and draw contact sheets in out/benchmarks."""

import argparse

from benchmarks import batches, clips, clones, commands, fills, layouts, likenesses, melds, objects, searches, textures

ROWS = {
    row.__name__: row
    for row in (
        *(searches.nnf, searches.tree, searches.exact, searches.transformed, searches.enriched),
        *(fills.fill, fills.unseen, fills.large, fills.mirrored, fills.growth, fills.blind),
        *(layouts.retarget, layouts.searched, layouts.megapixels, layouts.reshuffle),
        *(melds.meld, melds.parts, melds.morph, melds.frames),
        *(clones.clones, clones.own_fills, clones.clones_large),
        *(likenesses.symmetry, likenesses.labels),
        *(objects.objects, objects.viewpoints),
        *(batches.batch, batches.thousands, batches.scheduler),
        *(textures.texture, textures.denoise, textures.denoise_large),
        *(clips.video_fill, clips.video_denoise, clips.long_clips),
        commands.startup,
    )
}


def main() -> None:
    listing = "\n".join(f"  {name:15}{row.__doc__}" for name, row in ROWS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"rows:\n{listing}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("rows", nargs="+", choices=[*ROWS, "all"], metavar="ROW", help="one of those below, or all")
    chosen = parser.parse_args().rows
    print("| Row | Figure | Measured | Target | |\n|---|---|---|---|---|")
    for name in ROWS if "all" in chosen else chosen:
        for figure in ROWS[name]():
            print(f"| {name} | {figure.name} | {figure.value:.4g} | {figure.target} | {figure.verdict} |", flush=True)


if __name__ == "__main__":
    main()
