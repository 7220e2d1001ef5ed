// Sorts and searches each long table. Cells are set as text, so a name is never taken for markup.
for (const listing of document.querySelectorAll(".listing")) {
  const rows = JSON.parse(listing.querySelector("[type='application/json']").textContent)
    .map((cells) => ({ cells, text: cells.join(" ").toLowerCase() }));
  const [search, count, more, body] = ["input", "output", "p button", "tbody"]
    .map((selector) => listing.querySelector(selector));
  const headings = [...listing.querySelectorAll("th")];
  const isWord = headings.map((heading) => heading.classList.contains("word"));
  const page = body.rows.length;
  let most = page;

  const show = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => row.text.includes(word)));
    body.replaceChildren();
    for (const row of found.slice(0, most)) {
      const line = body.insertRow();
      row.cells.forEach((text, column) => {
        Object.assign(line.insertCell(), { textContent: text, className: isWord[column] ? "word" : "" });
      });
    }
    count.textContent = `${body.rows.length} of ${found.length.toLocaleString("en")} rows`;
    more.hidden = found.length <= most;
  };

  const sortBy = (heading, column) => {
    const order = heading.ariaSort || (isWord[column] ? "descending" : "ascending");
    headings.forEach((other) => { other.ariaSort = null; });
    heading.ariaSort = order === "ascending" ? "descending" : "ascending";
    const sign = heading.ariaSort === "ascending" ? 1 : -1;
    for (const row of rows) {
      row.key = isWord[column] ? row.cells[column] : parseFloat(row.cells[column]);
      row.isEmpty = row.key === "" || Number.isNaN(row.key);
    }
    rows.sort((a, b) => a.isEmpty - b.isEmpty || sign * ((a.key > b.key) - (a.key < b.key)));
    show();
  };

  headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
  search.addEventListener("input", () => { most = page; show(); });
  more.addEventListener("click", () => { most *= 4; show(); });
  listing.querySelector(".controls").hidden = false;
  show();
}
