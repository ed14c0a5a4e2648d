// A chart over time that asks the server again whenever its span changes: by dragging, by its buttons or by keys.

import { draw } from "./plot.js";

const KEYS = { "+": "in", "=": "in", "-": "out", ArrowLeft: "earlier", ArrowRight: "later", Home: "reset" };

// `picture` gives the traces, layout and caption, and `tabulate` fills the table. `fit` keeps a span within bounds,
// and `spanOf` places one of a set length. It opens at `first` and resets to `home`. `onShow` hears of each span that
// is drawn, and whether it is that one.
export function zoomable(root, { words, first, home, picture, tabulate, fit, spanOf, wholeOf, onClick, onShow }) {
  const [plot, caption, problem, table] = [".plot", "[role=status]", "[role=alert]", "details"].map((selector) =>
    root.querySelector(selector),
  );
  let [span, data, pending] = [first];

  async function load(wanted, signal) {
    const query = wanted ? `?${new URLSearchParams({ from: wanted[0], to: wanted[1] })}` : "";
    const reply = await fetch(root.dataset.source + query, { signal }).catch(() => null);
    if (reply?.redirected) return { problem: words.logged_out };
    return (await reply?.json().catch(() => null)) ?? { problem: words.unreachable };
  }

  async function show(wanted) {
    pending?.abort();
    const { signal } = (pending = new AbortController());
    span = wanted && fit(wanted, data);
    root.setAttribute("aria-busy", "true");
    const reply = await load(span, signal);
    if (signal.aborted) return;
    problem.hidden = !reply.problem;
    problem.firstElementChild.textContent = reply.problem ?? "";
    root.classList.toggle("undrawn", Boolean(reply.problem) && !data);
    if (!reply.problem) await render(reply);
    if (!signal.aborted) root.setAttribute("aria-busy", "false");
  }

  async function render(reply) {
    const isFirst = !data;
    [data, span] = [reply, [reply.from, reply.to]];
    home ??= span;
    const { traces, layout, text } = picture(data, plot.clientWidth);
    // On a touch screen a drag must scroll the page.
    await draw(plot, traces, { dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", ...layout });
    caption.textContent = text;
    onShow(span, span.every((edge, at) => Math.abs(edge - home[at]) < 0.001));
    if (table.open) tabulate(data);
    if (!isFirst) return;
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) show([...plot.layout.xaxis.range]);
    });
    plot.on("plotly_click", ({ points }) => onClick?.(points[0], show));
  }

  function move(action) {
    if (action === "retry" || !span) return show(span);
    const [from, to] = span;
    const [middle, length] = [(from + to) / 2, to - from];
    const around = (seconds, centre = middle) => [centre - seconds / 2, centre + seconds / 2];
    const moves = {
      in: () => around(length / 2),
      out: () => around(length * 2),
      earlier: () => around(length, middle - length / 2),
      later: () => around(length, middle + length / 2),
      reset: () => home,
      whole: () => data && wholeOf(data),
    };
    return show(moves[action] ? moves[action]() : spanOf(Number(action), span, data));
  }

  for (const button of root.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => move(button.dataset.zoom));
  plot.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move(KEYS[event.key]);
  });
  table.addEventListener("toggle", () => table.open && data && tabulate(data));
  show(first);
  return show;
}
