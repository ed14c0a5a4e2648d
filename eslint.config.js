import js from "@eslint/js";
import globals from "globals";

const STATIC = "platform/cuffless/web/static/web";
// Written before there were checks for JavaScript. tsconfig.json leaves out the same.
const UNCHECKED = ["site.js", "charts/", "manage/manage.js", "own/refresh.js", "own/upload.js"];

export default [
  { ignores: [".*/", "build/", ...UNCHECKED.map((path) => `${STATIC}/${path}`)] },
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, BarcodeDetector: "readonly" } },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": ["error", ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property }))],
    },
  },
];
