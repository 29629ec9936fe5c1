// @ts-check
// Notes as a gesture would leave them. They are drawn in place of the listed ones until the edit has been made.

/** @import { Stage } from "./stage.js" */
/** @import { Note, Tasks } from "./types.d.ts" */

export class NotePreview {
  /** @type {{ hidden: Note[], drawn: Note[] } | null} */
  shown = null;

  /** @param {Stage} stage @param {Tasks} tasks */
  constructor(stage, tasks) {
    this.stage = stage;
    this.tasks = tasks;
  }

  /** @param {Note[]} hidden @param {Note[]} drawn */
  show(hidden, drawn) {
    this.shown = { hidden, drawn };
    this.stage.draw();
  }

  clear() {
    this.shown = null;
    this.stage.draw();
  }

  /** Once the edits that have been asked for are made or have failed, unless another gesture has begun. */
  clearAfterEdits() {
    const { shown } = this;
    this.tasks.runQuietly(() => {
      if (this.shown === shown) this.clear();
    });
  }
}
