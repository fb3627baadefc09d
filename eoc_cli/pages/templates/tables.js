// Sorts and filters the table in each .sortable. A row's link leads to its figure, which follows the row.
for (const section of document.querySelectorAll(".sortable")) {
  const body = section.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...section.querySelectorAll("thead th")];
  const figures = new Map(rows.map((row) => [row, document.getElementById(row.querySelector("a").hash.slice(1))]));
  const collator = new Intl.Collator(undefined, { numeric: true });

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const sorted = [...rows].sort((first, second) => {
        const [a, b] = [first.cells[column], second.cells[column]];
        if (a.dataset.sort === undefined) return sign * collator.compare(a.textContent, b.textContent);
        const [x, y] = [parseFloat(a.dataset.sort), parseFloat(b.dataset.sort)];
        // Empty cells come last in either direction.
        return Number.isNaN(x) - Number.isNaN(y) || sign * (x - y) || 0;
      });
      body.append(...sorted);
      for (const row of sorted) figures.get(row).parentNode.append(figures.get(row));
    });
  });

  const filter = section.querySelector(".filter");
  const [search, status, count] = ["input", "select", "output"].map((tag) => filter.querySelector(tag));
  const update = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.querySelectorAll("th, td:not([data-sort])")].map((cell) => cell.textContent).join(" ");
      const found = words.every((word) => text.toLowerCase().includes(word));
      row.hidden = figures.get(row).hidden = !found || ![row.dataset.status, ""].includes(status.value);
    }
    count.textContent = `Showing ${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
  };
  filter.addEventListener("input", update);
  filter.hidden = false;
  update();
}
