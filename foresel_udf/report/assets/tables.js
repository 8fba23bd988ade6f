// The tables by period and by bucket, and taking them out. A table is a list of [heading, values].
function periodColumns(entry) {
  const bands = [...entry.bands.entries()].reverse().flatMap(([rank, [low, high]]) => [
    [words("low", { level: levels[rank] }), low],
    [words("high", { level: levels[rank] }), high],
  ]);
  const lastRun = entry.last_run.length ? [[words("last run"), entry.last_run]] : [];
  return [[words("period"), entry.times.map(timeText)], [words("forecast"), entry.forecast], ...bands, ...lastRun, ...entry.columns];
}

const rowsOf = (columns) => columns[0][1].map((_, at) => columns.map(([, values]) => values[at] ?? null));

// A spreadsheet would run text that starts like a formula, so such text gets an apostrophe, as in our CSV tables.
function cellText(cell) {
  if (typeof cell !== "string") return cell ?? "";
  return `"${cell.replace(/^([=+\-@\t\r'])/, "'$1").replaceAll('"', '""')}"`;
}

function tableText(columns, labels, separator) {
  const header = [...labels, ...columns].map(([title]) => title);
  const rows = rowsOf(columns).map((row) => [...labels.map(([, value]) => value), ...row]);
  return [header, ...rows].map((row) => `${row.map(cellText).join(separator)}\r\n`).join("");
}

function showTable(place, columns, entry, name) {
  place.hidden = !columns[0]?.[1].length;
  if (place.hidden) return;
  const cell = (value) => element("td", typeof value === "string" ? value : rounded(value));
  place.querySelector("thead tr").replaceChildren(...columns.map(([title]) => element("th", title)));
  place.querySelector("tbody").replaceChildren(...rowsOf(columns).map((row) => element("tr", "", ...row.map(cell))));
  const status = place.querySelector("[role=status]");
  status.textContent = "";
  place.querySelector(".save").onclick = () => {
    // Without the byte-order mark, Excel assumes a legacy encoding.
    const file = new Blob(["\ufeff", tableText(columns, entry.labels, ",")], { type: "text/csv" });
    const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: `${name.replace(/[^\p{L}\p{N}]+/gu, "_").slice(0, 80)}.csv` });
    link.click();
    URL.revokeObjectURL(link.href);
  };
  place.querySelector(".copy").onclick = async () => {
    try {
      await navigator.clipboard.writeText(tableText(columns, entry.labels, "\t"));
      status.textContent = words("copied");
    } catch {
      status.textContent = words("not copied");
    }
  };
}
