// Lists of series or totals. Each is one stop for Tab, and the arrow keys move within it.
const PAGE_OF_ROWS = 200;

function rowOf(line) {
  const note = line.status === "rejected" ? line.status : rounded(line.sum);
  const row = classed("row", element("button", "", element("span", line.name), element("small", note)));
  row.dataset.position = line.position;
  return row;
}

// Further rows are made as the list is scrolled.
function fill(list, lines) {
  const more = () => {
    const rows = lines.slice(list.children.length, list.children.length + PAGE_OF_ROWS).map(rowOf);
    for (const row of rows) row.tabIndex = -1;
    list.append(...rows);
  };
  list.replaceChildren();
  more();
  list.firstChild?.removeAttribute("tabindex");
  list.onscroll = () => list.scrollTop + 2 * list.clientHeight > list.scrollHeight && more();
  return list;
}

function moveWithin(event) {
  const list = event.target.closest(".rows");
  const rows = list ? [...list.querySelectorAll("button")] : [];
  const at = rows.indexOf(event.target);
  const next = rows[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: rows.length - 1 }[event.key]];
  if (!next) return;
  event.preventDefault();
  for (const row of rows) row.tabIndex = row === next ? 0 : -1;
  next.focus();
}
