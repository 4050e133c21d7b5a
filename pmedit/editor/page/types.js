/**
 * The types that several modules share. Coordinates are pixels of the picture, unless a comment says otherwise.
 *
 * @typedef {{x: number, y: number}} Point
 * @typedef {{x: number, y: number, width: number, height: number}} Box
 *
 * @typedef {object} Layer An image as a pyramid of tiles.
 * @property {number} width
 * @property {number} height
 * @property {number} tile The side of a tile.
 * @property {number[][]} levels The tiles' ids in reading order, finest level first. An empty tile has the id 0.
 *
 * @typedef {object} Query What to find, as the region options of the same names.
 * @property {number[][]} [box]
 * @property {number[][]} [point]
 * @property {number[][]} [not_point]
 * @property {number[][]} [wire]
 * @property {boolean} [dust]
 * @property {number} [sensitivity]
 * @property {boolean} [shadow]
 *
 * @typedef {{shape: "stroke" | "polygon" | "rect", numbers: number[], erase?: boolean, color?: string | null}} Shape
 * @typedef {{shape: "mask", file: string, box: number[], erase?: boolean, query?: Query | null}} StoredMask
 * @typedef {Shape | StoredMask | {shape: "invert"}} Mark
 *
 * @typedef {object} Step One edit. Its options have the names that the command declares.
 * @property {"fill" | "reshuffle" | "meld" | "retarget"} command
 * @property {Record<string, any>} options
 * @property {Record<string, Mark[]>} drawings For the options that take a mask or a label map.
 * @property {string | null} [source] The stored picture that `meld` takes its region from.
 *
 * @typedef {object} LastEdit
 * @property {Step} step
 * @property {string} base The key of the picture that the step was applied to.
 * @property {Layer} before That picture.
 * @property {number[] | null} changed The x, y, width and height of what the step changed.
 *
 * @typedef {object} Doc The open picture, as the server describes it.
 * @property {string} name
 * @property {string} key It changes whenever the pixels do.
 * @property {Layer} layer
 * @property {Layer} original
 * @property {number[]} originalAt Where the original lies on the picture.
 * @property {string} format
 * @property {string[]} history The label of each entry.
 * @property {number} position The number of entries that are in effect.
 * @property {LastEdit | null} last
 * @property {boolean} isSaved
 * @property {Mark[]} selection
 * @property {Mark[]} protect
 * @property {Mark[]} lines
 * @property {Mark[]} lastSelection
 *
 * @typedef {{label: string, done: number, isCompiling: boolean, canCancel: boolean}} Activity
 * @typedef {import("./view/painter.js").Painter} Painter
 *
 * @typedef {object} Drag What a tool does between a press and its release. A cancelled drag is simply dropped.
 * @property {(point: Point) => void} move
 * @property {() => void} end
 * @property {(painter: Painter) => void} [draw]
 * @property {boolean} [hidesTool] Whether it is drawn in place of the tool's own overlay.
 *
 * @typedef {object} Tool
 * @property {string} label
 * @property {string} icon
 * @property {string} key
 * @property {() => string} hint
 * @property {() => HTMLElement[]} options Builds the tool's controls. It is called once.
 * @property {(point: Point, isReversed: boolean) => Drag | null} [press] Reversed by Alt or a pen's eraser.
 * @property {() => void} [hover] Called when the pointer has moved.
 * @property {(point: Point) => string} [cursor] A CSS cursor, or "brush".
 * @property {(painter: Painter) => void} [draw]
 * @property {() => void} [update] Called after any change while this is the current tool.
 * @property {() => void} [enter]
 * @property {() => void} [leave]
 * @property {() => boolean} [undo] Takes back what the tool has that is not in the history. Returns whether it did.
 * @property {() => boolean} [escape] Returns whether there was something to cancel.
 *
 * @typedef {object} Pending How an edit looks until its result is there.
 * @property {(painter: Painter, hasPreview: boolean) => void} draw
 * @property {boolean} [isOnTop] Whether it is drawn over the previews.
 * @property {Point} [origin] Where the result's top left corner will be.
 */

export {};
