/** Line icons on a grid of 24 by 24. */

/** @type {Record<string, string>} */
const PATHS = {
  avoid: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16M6.4 6.4l11.2 11.2",
  box: "M4 8V4h4M16 4h4v4M20 16v4h-4M8 20H4v-4M12 9a3 3 0 1 0 0 6 3 3 0 0 0 0-6",
  brush: "M20 4c-3 1-8 6-10 9l2.5 2.5C15 13 19 8 20 4M9 15c-3 0-2 4-5 5 4 1 7 0 7-3",
  click: "M9 9l4 11 2-5 5-2zM9 3v2M3 9h2M4.5 4.5L6 6M13.5 4.5L12 6M4.5 13.5L6 12",
  close: "M6 6l12 12M18 6L6 18",
  compare: "M12 3v18M9 6H4v12h5M15 6h5v12h-5M15 10h2M15 14h2",
  copies: "M8 5a4 4 0 1 0 0 8 4 4 0 0 0 0-8M16 11a4 4 0 1 0 0 8 4 4 0 0 0 0-8M15 5h4v3M9 19H5v-3",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  dust: "M6 6v.1M17 5v.1M12 11v.1M19 14v.1M5 13v.1M16 20v.1M7 20c0-3 3-1 4-4",
  eraser: "M8 20l-4-4L15 5l6 6-9 9zM9 11l6 6M12 20h8",
  export: "M14 3H6v18h12V7zM14 3v4h4M9 12h6M9 16h6",
  extend: "M9 9h6v6H9zM4 7V4h3M17 4h3v3M20 17v3h-3M7 20H4v-3M11 4h2M11 20h2M4 11v2M20 11v2",
  field: "M4 14h6v6H4zM14 4h6v6h-6zM7 11c0-3 1-4 4-4M9 5l2 2-2 2",
  folder: "M3 19V5h6l2 3h10v11z",
  history: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16M12 8v4l3 2",
  invert: "M4 4h16v16H4zM20 4L4 20M12 20l8-8M17 20l3-3",
  labels: "M4 4h8l8 8-8 8-8-8zM8.5 8.5v.1",
  lasso: "M8 15C1 12 4 4 13 4s10 11-1 12c-5 0-6-3-4-3s3 6-2 8",
  line: "M6.5 17.5l11-11M5 17a2 2 0 1 0 0 4 2 2 0 0 0 0-4M19 3a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  minus: "M6 12h12",
  mirror: "M12 3v18M9 7L3 17h6zM15 7l6 10h-6z",
  more: "M5 12h.6M11.7 12h.6M18.4 12h.6",
  move: "M12 3v18M3 12h18M9.5 5.5L12 3l2.5 2.5M9.5 18.5L12 21l2.5-2.5M5.5 9.5L3 12l2.5 2.5M18.5 9.5L21 12l-2.5 2.5",
  next: "M9 6l6 6-6 6",
  paste: "M9 5H5v16h14V5h-4M9 3h6v4H9z",
  picture: "M3 5h18v14H3zM3 16l5-5 5 5 3-3 5 5M16 9v.1",
  plus: "M6 12h12M12 6v12",
  previous: "M15 6l-6 6 6 6",
  protect: "M12 3l7 3v6c0 4-3 7-7 9-4-2-7-5-7-9V6z",
  redo: "M15 5l5 5-5 5M20 10H9a5 5 0 0 0 0 10h3",
  remove: "M4 15L15 4a3.5 3.5 0 0 1 5 5L9 20a3.5 3.5 0 0 1-5-5M7.5 11.5l5 5M11.5 7.5l5 5M12 12v.1",
  resize: "M3 6v12M21 6v12M7 12h10M9.5 9.5L7 12l2.5 2.5M14.5 9.5L17 12l-2.5 2.5",
  save: "M12 4v11M8 11l4 4 4-4M4 15v5h16v-5",
  select: "M4 7V4h3M10.5 4h3M17 4h3v3M20 10.5v3M20 17v3h-3M13.5 20h-3M7 20H4v-3M4 13.5v-3",
  shadow: "M9 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8M9 12v6M9 18c2-2 12-2 12 0s-10 2-12 0",
  smear: "M7 12a4 4 0 1 0 0 8 4 4 0 0 0 0-8M7 12c3-5 8-7 13-8-1 5-4 10-9 12",
  straighten: "M3 18h18M3 18L20 9M13 18a10 10 0 0 0-1.2-4.6",
  steer: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 0 4 2 2 0 0 0 0-4M9 15a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  theme: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16v16M12 9h7M12 15h7",
  turn: "M19 8a8 8 0 1 0 1 5M20 4v4.5h-4.5",
  undo: "M9 5l-5 5 5 5M4 10h11a5 5 0 0 1 0 10h-3",
  variants: "M4 4h6.5v6.5H4zM13.5 4H20v6.5h-6.5zM4 13.5h6.5V20H4zM13.5 13.5H20V20h-6.5z",
  wire: "M3 7c4 8 12 9 18 2M3 4v16M21 6v14",
};

/** @param {string} name */
export function icon(name) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(svg.namespaceURI, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
