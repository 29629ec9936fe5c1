// @ts-check
// Animation frames for the editor, and none for Gradio.

const native = window.requestAnimationFrame;

/** @param {FrameRequestCallback} callback */
export const nextFrame = (callback) => native(callback);

/**
 * Gradio's loading spinner goes on asking for every frame after it has left the page. That keeps the browser from
 * resting. The spinner asks for a frame only from within the one before, so turning down the requests of two frames
 * ends it.
 */
export function stopGradioSpinner() {
  nextFrame(() => {
    window.requestAnimationFrame = () => 0;
    nextFrame(() => nextFrame(() => (window.requestAnimationFrame = native)));
  });
}
