// Building the page. Everything is added as text or as an element, never parsed as HTML.

import { closeNotice, listeners, report, state } from "./state.js";

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

const ICONS = {
  today: "M4 11l8-7 8 7v9h-5v-6H9v6H4z",
  measure: "M2 13h5l2.5-8 4.5 14 2.5-6H22",
  history: "M4 4v16h16M8 15l4-5 3 3 5-6",
  settings: "M4 7h9m4 0h3M4 17h3m4 0h9M15 4.5v5M9 14.5v5",
};

/**
 * @template {Element} E
 * @param {E} node
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) node.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes | string} [attributes] A string is the class.
 * @param {...(Child | Child[])} children
 */
export function el(tag, attributes = {}, ...children) {
  const named = typeof attributes === "string" ? { class: attributes || null } : attributes;
  return fill(document.createElement(tag), named, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {keyof ICONS} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));
}

/**
 * Wrap an action so that it runs once at a time, marks its control as busy, and shows its failure.
 * @param {HTMLElement} control
 * @param {() => unknown} action
 */
function once(control, action) {
  return async () => {
    if (control.ariaDisabled) return;
    control.ariaDisabled = "true";
    const { notice } = state;
    try {
      await action();
      // An earlier failure is no longer news.
      if (notice?.tone === "bad" && state.notice === notice) closeNotice();
    } catch (error) {
      report(error);
    } finally {
      control.ariaDisabled = null;
    }
  };
}

/**
 * @param {Child | Child[]} label
 * @param {() => unknown} action
 * @param {string} [kind]
 */
export function button(label, action, kind = "") {
  const node = el("button", { type: "button", class: kind || null }, label);
  const run = once(node, action);
  // The second half of a double tap may land on a button that the first half brought up.
  node.addEventListener("click", (event) => event.detail < 2 && run());
  return node;
}

/**
 * A form that ends in its submit button.
 * @param {string} label
 * @param {() => unknown} action
 * @param {...Child} fields
 */
export function form(label, action, ...fields) {
  const submit = el("button", "primary", label);
  const node = el("form", { class: "stack", novalidate: true }, fields, submit);
  const run = once(submit, action);
  node.addEventListener("submit", (event) => {
    event.preventDefault();
    void run();
  });
  return node;
}

/**
 * A part of the page that is drawn again whenever what `shows` returns has changed, until it leaves the page.
 * @param {() => unknown} shows
 * @param {() => Child | Child[]} draw
 * @param {Attributes} [attributes]
 */
export function live(shows, draw, attributes = {}) {
  const node = el("div", { class: "stack", ...attributes }, draw());
  let shown = JSON.stringify(shows());
  const update = () => {
    if (!node.isConnected) return void listeners.delete(update);
    const now = JSON.stringify(shows());
    if (now === shown) return;
    shown = now;
    const hadFocus = node.contains(document.activeElement);
    node.replaceChildren();
    fill(node, {}, [draw()]);
    if (hadFocus) focusHeading(node);
  };
  listeners.add(update);
  return node;
}

/**
 * Let a screen reader start at what is new.
 * @param {HTMLElement} part
 */
export function focusHeading(part) {
  const target = /** @type {HTMLElement | null} */ (part.querySelector("h1, h2")) ?? part;
  target.tabIndex = -1;
  target.focus({ preventScroll: true });
}

/**
 * Ask a question in a dialog. Back and Escape answer no.
 * @param {{ title: string, text: string, yes: string, no: string }} words
 * @returns {Promise<boolean>}
 */
export function ask({ title, text, yes, no }) {
  const dialog = el("dialog", { "aria-labelledby": "question" });
  const answers = [button(yes, () => dialog.close("yes"), "primary"), button(no, () => dialog.close())];
  dialog.append(el("div", "stack", el("h2", { id: "question" }, title), el("p", "", text), answers));
  document.body.append(dialog);
  dialog.showModal();
  focusHeading(dialog);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
