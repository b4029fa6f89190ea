// Downloads several loops and tags from the history as one CSV file.

import { h } from "../dom.js";
import { DAY, momentField, zoneName } from "../local-time.js";
import { poller } from "../poll.js";
import { known, notify, update } from "../state.js";
import { download } from "../trends.js";
import { button, panel, refusal } from "../widgets.js";

const MEANS = { "1h": "Hourly means", "1d": "Daily means", "": "Every recorded point" };

/** The loops, and then the tags and calculations. Each has its name as the key. */
/** @param {Api.Trend[]} series */
function recorded(series) {
  const named = new Map(series.map((one) => [one.loop ?? `${one.plc}:${one.tag}`, one]));
  return [...named].sort(([, a], [, b]) => Number(!a.loop) - Number(!b.loop));
}

export function exportScreen() {
  const poll = poller("history");
  /** @type {Map<string, Api.Trend>} */
  const chosen = new Map();
  /** @type {{start: number | null, end: number | null, mean: string, busy: boolean}} */
  const form = { start: null, end: null, mean: "1h", busy: false };
  /** @param {Partial<typeof form>} changes */
  function set(changes) {
    Object.assign(form, changes);
    update();
  }

  async function save() {
    if (form.busy) return;
    if (!chosen.size) return notify("Choose at least one loop or tag.");
    const end = form.end ?? Math.ceil(known().picture.time);
    /** @param {"loop" | "plc" | "tag"} key */
    const all = (key) => [...chosen.values()].flatMap((one) => one[key] ?? []);
    const query = { loop: all("loop"), plc: all("plc"), tag: all("tag"), mean: form.mean };
    set({ busy: true });
    await download(query, [form.start ?? Math.max(end - 7 * DAY, 0), end], "history");
    set({ busy: false });
  }

  /** @param {[string, Api.Trend]} entry */
  function choice([name, one]) {
    /** @param {EventOn<HTMLInputElement>} event */
    const onchange = ({ target }) => (target.checked ? chosen.set(name, one) : chosen.delete(name));
    return h("label.inline", { key: name }, h("input", { type: "checkbox", onchange }), name);
  }

  /** @param {EventOn<HTMLSelectElement>} event */
  const onchange = ({ target }) => set({ mean: target.value });

  return () => {
    const { data, error } = poll({}, 30);
    return [
      h("h1.unseen", "Export"),
      panel(
        "Export",
        { class: "export" },
        h(
          "div.row.filters",
          momentField("From", form.start, (start) => set({ start })),
          momentField("To", form.end, (end) => set({ end })),
          h(
            "label",
            "Rows",
            h(
              "select",
              { onchange },
              Object.entries(MEANS).map(([value, text]) => h("option", { value }, text)),
            ),
          ),
          button(form.busy ? "Downloading…" : "Download CSV", save, {
            class: "primary",
            "aria-disabled": form.busy,
          }),
        ),
        h(
          "p.quiet",
          `These times are in the time zone ${zoneName()}. If they are empty, the file has the `,
          "last seven days. Means are over the site’s own hours and days, and points are in UTC.",
        ),
        refusal(error),
        data?.length === 0 && h("p.empty", "Nothing is recorded."),
        h(
          "div.choices",
          { role: "group", "aria-label": "What to export" },
          recorded(data ?? []).map(choice),
        ),
      ),
    ];
  };
}
