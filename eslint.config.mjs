// A page's scripts are joined into one, so each sees the top-level names of the shared ones and of its own page's.

import { readdirSync, readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const ASSETS = "src/handsrc/workflows/pages/assets";

function namesIn(folder) {
  const scripts = readdirSync(`${ASSETS}/${folder}`).filter((name) => name.endsWith(".js"));
  const text = scripts.map((name) => readFileSync(`${ASSETS}/${folder}/${name}`, "utf8")).join("\n");
  const declared = text.matchAll(/^(const|let|class|function|async function) (\w+)/gm);
  return Object.fromEntries([...declared].map(([, kind, name]) => [name, kind === "let" ? "writable" : "readonly"]));
}

export default ["shared", "report", "view"].map((folder) => ({
  files: [`${ASSETS}/${folder}/*.js`],
  languageOptions: { sourceType: "script", globals: { ...globals.browser, ...namesIn("shared"), ...namesIn(folder) } },
  rules: {
    ...js.configs.recommended.rules,
    eqeqeq: "error",
    "no-eval": "error",
    "no-redeclare": ["error", { builtinGlobals: false }],
    "no-restricted-properties": ["error", { property: "innerHTML", message: "Users' text must stay text." }],
    "no-unused-vars": ["error", { vars: "local" }],
    "no-var": "error",
    "prefer-const": "error",
  },
}));
