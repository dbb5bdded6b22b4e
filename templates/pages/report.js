// Lets the tables of a report sort and filter. The page can be read without it.

const FEWEST_ROWS_TO_FILTER = 9; // A shorter table is taken in at a glance. The number is a matter of taste.
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

// A cell may hold a bound or a share, such as "< 1e-12" or "85.2%". One without a number comes before all the others.
function numberIn(text) {
  const number = Number.parseFloat(text.replace(/[<>~,\s]/g, ""));
  return Number.isNaN(number) ? -Number.MAX_VALUE : number;
}

// Numbers start from the greatest, since the worst cases are those that a reader looks for.
function sortBy(heading) {
  const table = heading.closest("table");
  const isNumeric = heading.classList.contains("number");
  const present = heading.getAttribute("aria-sort");
  const descends = present === null ? isNumeric : present === "ascending";
  const compare = isNumeric ? (first, second) => numberIn(first) - numberIn(second) : byText;
  const textOf = (row) => row.cells[heading.cellIndex].textContent;
  const rows = [...table.tBodies[0].rows];
  rows.sort((first, second) => (descends ? -1 : 1) * compare(textOf(first), textOf(second)));
  table.tBodies[0].replaceChildren(...rows);
  table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descends ? "descending" : "ascending");
}

function addSorting(heading) {
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: heading.textContent });
  button.addEventListener("click", () => sortBy(heading));
  heading.replaceChildren(button);
}

function addFilter(frame, rows) {
  const field = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter rows" });
  field.setAttribute("aria-label", "Filter rows");
  const count = document.createElement("output");
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()).join("\n"));
  const filter = () => {
    const wanted = field.value.trim().toLowerCase();
    rows.forEach((row, index) => {
      row.hidden = !texts[index].includes(wanted);
    });
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  field.addEventListener("input", filter);
  filter();
  frame.prepend(field, count);
}

for (const frame of document.querySelectorAll(".table")) {
  const rows = [...frame.querySelector("tbody").rows];
  if (rows.length > 1) {
    frame.querySelectorAll("th").forEach(addSorting);
  }
  if (rows.length >= FEWEST_ROWS_TO_FILTER) {
    addFilter(frame, rows);
  }
}

// A touch screen shows no tooltips, so the caption repeats them.
for (const part of document.querySelectorAll("figure .hover")) {
  part.addEventListener("pointerenter", () => {
    document.getElementById("pointed").textContent = part.querySelector("title").textContent;
  });
}
