// The pages load plain scripts, which share their globals. Each script lists those that others use in a comment,
// /* exported a, b */, and may use the globals of the scripts that are on every page which it is on.
import { readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const FOLDER = "src/matcher/output/static";
// The scripts of each template in src/matcher/output/templates.
const PAGES = {
  "base.html": ["evidence"],
  "batch.html": ["evidence", "requests", "upload"],
  "report.html": ["evidence", "table", "packs", "report"],
  "study.html": [
    "evidence",
    "table",
    "charts",
    "scatter",
    "filters",
    "columns",
    "mirror",
    "workbench",
    "requests",
    "review",
  ],
  "study_report.html": ["evidence", "table", "charts", "scatter", "filters", "columns", "mirror", "workbench", "packs"],
};
const SCRIPTS = [...new Set(Object.values(PAGES).flat())];

function readExports(script) {
  const source = readFileSync(new URL(`${FOLDER}/${script}.js`, import.meta.url), "utf8");
  const names = source.match(/\/\* exported (.+) \*\//)?.[1].split(", ") ?? [];
  for (const name of names) {
    const declaration = new RegExp(`^(async function|function|class|const) ${name}\\b`, "m");
    if (!declaration.test(source)) throw new Error(`${script}.js exports ${name}, but does not declare it.`);
  }
  return names;
}

function findSharedGlobals(script) {
  const pages = Object.values(PAGES).filter((scripts) => scripts.includes(script));
  const companions = SCRIPTS.filter((other) => other !== script && pages.every((scripts) => scripts.includes(other)));
  return Object.fromEntries(companions.flatMap(readExports).map((name) => [name, "readonly"]));
}

export default [
  js.configs.recommended,
  { files: [`${FOLDER}/*.js`], languageOptions: { sourceType: "script", globals: globals.browser } },
  ...SCRIPTS.map((script) => ({
    files: [`${FOLDER}/${script}.js`],
    languageOptions: { globals: findSharedGlobals(script) },
  })),
];
