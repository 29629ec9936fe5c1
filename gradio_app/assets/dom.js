// Small helpers for the page's elements. Text is only ever set as text, never as HTML.

import { noteName, range } from "./notes.js";

export const $ = (id) => document.getElementById(id);
const radios = (name) => [...document.querySelectorAll(`#tb [name=${name}]`)];

export function choose(name, value) {
  for (const radio of radios(name)) radio.checked = radio.value === value;
}

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function fillPitches(select, lowest, highest) {
  select.replaceChildren(...range(lowest, highest).reverse().map((pitch) => new Option(noteName(pitch), pitch)));
}
