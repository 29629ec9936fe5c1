import js from "@eslint/js";
import globals from "globals";

// These are older than the checks. Every other script is linted, and starts with @ts-check.
const UNCHECKED = [
  "piano",
  "dom",
  "notes",
];

export default [
  { ignores: UNCHECKED.map((name) => `gradio_app/assets/${name}.js`) },
  js.configs.recommended,
  { languageOptions: { globals: globals.browser }, rules: { eqeqeq: "error", "prefer-const": "error", "no-shadow": "error" } },
];
