// Puts a button before each .paste, which copies it as a selection would: with its italics, and a table as a table.
for (const block of document.querySelectorAll(".paste")) {
  const button = Object.assign(document.createElement("button"), { className: "copy", textContent: block.dataset.copy });
  button.addEventListener("click", () => {
    const fill = (event) => {
      event.clipboardData.setData("text/html", block.innerHTML);
      event.clipboardData.setData("text/plain", block.innerText);
      event.preventDefault();
    };
    getSelection().selectAllChildren(block);
    document.addEventListener("copy", fill);
    // Unlike navigator.clipboard, this works in a page opened from a disk, in every browser.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it now";
    document.removeEventListener("copy", fill);
    setTimeout(() => (button.textContent = block.dataset.copy), 2000);
  });
  block.before(button);
}
