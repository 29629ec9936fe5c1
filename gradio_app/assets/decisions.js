// @ts-check
// The tool and the take that is heard belong to the session. They change at once, and are stored afterwards.

/** @import { Editor } from "./editor.js" */
/** @import { Tasks } from "./types.d.ts" */

/** @param {Editor} editor @param {Tasks} tasks */
export function storeDecisions(editor, tasks) {
  /** The call that stores each of them, and the one argument that it takes. */
  const decisions = [
    { call: "set_tool", argument: "tool", chosen: () => editor.tool, stored: () => editor.storedTool },
    { call: "hear_take", argument: "take_id", chosen: () => editor.version.take, stored: () => editor.storedTake },
  ];
  for (const { call, argument, chosen, stored } of decisions) {
    /** @type {string | undefined} */
    let seen;
    const isUnstored = () => chosen() !== undefined && chosen() !== stored();
    async function store() {
      // A failure is not worth an alert, since the next edit will tell of it.
      if (isUnstored()) await editor.store(call, { [argument]: chosen() }).catch(() => {});
    }
    editor.addEventListener("view", () => {
      if (chosen() !== seen && isUnstored()) tasks.runQuietly(store);
      seen = chosen();
    });
  }
}
