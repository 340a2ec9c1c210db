import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["src/matcher/output/static/*.js"], languageOptions: { globals: globals.browser } },
];
