// @ts-check
// The page's controls by their ids, with the types that they have.

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
function find(id, kind) {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`the page has no ${kind.name} with the id ${id}`);
}

/** @param {string} id */
export const element = (id) => find(id, HTMLElement);
/** @param {string} id */
export const input = (id) => find(id, HTMLInputElement);
/** @param {string} id */
export const button = (id) => find(id, HTMLButtonElement);
/** @param {string} id */
export const menu = (id) => find(id, HTMLSelectElement);
/** @param {string} id */
export const canvas = (id) => find(id, HTMLCanvasElement);

/**
 * Writing the same text again would still make the browser lay the page out.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/**
 * Whether keys that are pressed here are text or choices, and not the editor's commands.
 * @param {EventTarget | null} target
 */
export const takesText = (target) =>
  target instanceof Element && target.matches("input:is([type=number], [type=search], [type=text])");

/**
 * A field's number, or null if it is empty.
 * @param {string} id
 */
export const numberIn = (id) => (input(id).value === "" ? null : input(id).valueAsNumber);

/**
 * The value of a group of radio buttons.
 * @param {string} name
 */
export const picked = (name) =>
  /** @type {HTMLInputElement | null} */ (document.querySelector(`#tb [name=${name}]:checked`))?.value ?? "";

/**
 * Marks a field whose value cannot be used, or with no reason takes the mark away.
 * @param {string} id
 * @param {string} reason
 */
export function refuse(id, reason) {
  const field = /** @type {HTMLInputElement | HTMLSelectElement} */ (element(id));
  field.setCustomValidity(reason);
  field.ariaInvalid = reason ? "true" : null;
}

/**
 * The reason for the first refused field that an element shows; empty if there is none.
 * @param {string} id
 */
export function refusalIn(id) {
  const refused = /** @type {HTMLInputElement[]} */ ([...element(id).querySelectorAll("[aria-invalid=true]")]);
  return refused.find((field) => !field.closest("[hidden]"))?.validationMessage ?? "";
}

const TOUCH_TARGET = 44;

export const isTouched = () => matchMedia("(pointer: coarse)").matches;

/**
 * The pixels from the middle of something in the picture within which a press takes it. A finger needs more.
 * @param {number} withMouse
 */
export const reach = (withMouse) => (isTouched() ? TOUCH_TARGET / 2 : withMouse);

/** @param {HTMLCanvasElement} surface */
export const penOf = (surface) => /** @type {CanvasRenderingContext2D} */ (surface.getContext("2d", { alpha: false }));

/**
 * @param {number} value
 * @param {number} lowest
 * @param {number} highest
 */
export const clamp = (value, lowest, highest) => Math.max(lowest, Math.min(highest, value));
