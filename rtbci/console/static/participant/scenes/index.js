// The scenes that `protocol.scene` can name. Each has:
//
//   element     What it draws in. Its rules in the style sheet start with [data-scene="NAME"].
//   symbols     An SVG path, 100 wide and high, for each shape of a cue.
//   symbolFor   Optional. Given a cue's shape and whether there is only one task, the symbol's name.
//   prepare     Optional. Called once, before the first run.
//   show        Called at each change, with { isUsed, isCued, isMoved, opens } for `left` and `right`.

import hand from "./hand.js";
import plain from "./plain.js";

export const SCENES = { hand, plain };
