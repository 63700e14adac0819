// The monitor's scores and markers as a CSV file.

import { h } from "../dom.js";

const COLUMNS = ["time", "operator", "t", "workload", "state", "quality", "reason", "marker", "sustained", "participant"];

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet runs what starts like a formula; the apostrophe keeps it text.
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

export function exportCsv({ about, rows, markers }) {
  const lines = [...rows, ...markers.map(({ x, t, text }) => ({ x, t, marker: text }))]
    .sort((a, b) => a.x - b.x)
    .map((row) => ({ ...row, operator: about.id, participant: about.sitting?.participant, time: new Date(1000 * row.x).toISOString() }))
    .map((row) => COLUMNS.map((column) => cell(row[column])).join(","));
  const text = [`\ufeff${COLUMNS.join(",")}`, ...lines, ""].join("\r\n");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  h("a", { href, download: `pbci-${about.sitting?.participant ?? about.id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
