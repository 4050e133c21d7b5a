/** Puts the page together. */

import { nameInAddress, openPicture } from "./documents.js";
import { chooseTool, observe, state } from "./state.js";
import { extendTool } from "./tools/extend.js";
import { copiesTool, fieldTool } from "./tools/inspect.js";
import { moveTool } from "./tools/move.js";
import { pasteTool } from "./tools/paste.js";
import { removeTool } from "./tools/remove.js";
import { resizeTool } from "./tools/resize.js";
import { selectTool } from "./tools/select.js";
import { steerTool } from "./tools/steer.js";
import { buildHistory } from "./ui/history.js";
import { listenToKeys } from "./ui/keys.js";
import { acceptFiles } from "./ui/picker.js";
import { buildStatus } from "./ui/status.js";
import { buildToolbar } from "./ui/toolbar.js";
import { listenToPointers } from "./view/gestures.js";
import { startDrawing } from "./view/stage.js";

const TOOLS = [removeTool, selectTool, steerTool, moveTool, pasteTool, resizeTool, extendTool, fieldTool, copiesTool];

observe(() => state.tool?.update?.());
buildToolbar(TOOLS);
buildHistory();
buildStatus();
startDrawing();
listenToPointers();
listenToKeys();
acceptFiles(openPicture);
chooseTool(removeTool);
openPicture(nameInAddress());
addEventListener("hashchange", () => openPicture(nameInAddress()));
